"""The tasks of a Fock build, and what each costs after screening."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core._arrays import Floats, Ids, Ints, frozen
from ...core._runtime.progress import Progress
from ...core._runtime.resources import require_memory
from ...core._runtime.validation import check_choice, check_counts, check_real
from .._amounts import as_numbers
from . import _molecule as molecule
from ._quartets import owned_costs

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SAMPLES = 4 * 10**6
"""About this many quartets are tested against the density: more cost time, fewer accuracy."""
_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 256  # for each pair
_BYTES_PER_SHELL_PAIR = 200  # of one that passes: its blocks, orders, terms and place in the tree
_BYTES_PER_SCHWARZ_BOUND = 24  # PySCF's matrix, our copy, and its product with the largest
_BYTES_PER_ELEMENT = 8  # of one real density


@dataclass(frozen=True, eq=False, repr=False)
class FockTasks:
    """One task for each pair of blocks that has work. As an array, it is its `costs`.

    The shell pairs are listed task by task. A pair owns its quartets with itself and with every
    pair before it, so each quartet that is unique under the 8-fold symmetry has one owner.

    Attributes
    ----------
    costs : float array of shape (tasks,)
        Each task's cost under the chosen model.
    blocks : int array of shape (tasks, 2)
        For each task its two blocks (I, J) with I >= J, sorted.
    spans : int array of shape (tasks, 2)
        For each task the start and the stop of its rows in `pairs`.
    pairs : int array of shape (pairs, 2)
        The shell pairs (i, j) with i >= j that pass screening with the largest Schwarz bound.
    bounds : float array of shape (pairs,)
        Their own Schwarz bounds.
    threshold : float
        What a quartet must reach to count.
    n_shells : int
        The number of shells.

    See Also
    --------
    task_costs : Makes the tasks.
    JKBuilder : Computes them.

    Examples
    --------
    >>> from bmatch.balancer import fock
    >>> tasks = fock.task_costs([[1, 1], [1, 1]])
    >>> tasks.pairs.tolist(), tasks.costs.tolist()
    ([[0, 0], [1, 0], [1, 1]], [1.0, 2.0, 3.0])
    >>> tasks.needs.toarray().tolist(), tasks.block_sizes.tolist()
    ([[True, False], [True, True], [False, True]], [16.0, 16.0])
    """

    costs: Floats
    blocks: Ints
    spans: Ints
    pairs: Ids
    bounds: Floats
    threshold: float
    n_shells: int
    _shell_blocks: Ints | None = None
    _shell_sizes: Ints | None = None

    @property
    def needs(self) -> "csr_array":
        """Sparse tasks x blocks, for `assign`: the task (I, J) needs the rows of I and of J.

        Those rows of a symmetric density hold all that the task reads for K. For J it also reads
        the density of earlier `pairs`, wherever they lie, which every rank is taken to hold.
        """
        from scipy.sparse import csr_array

        labels = self.blocks if self._shell_blocks is None else self._shell_blocks
        tasks = np.repeat(np.arange(len(self)), 2)
        shape = len(self), int(labels.max(initial=-1)) + 1
        return csr_array((np.ones(len(tasks), bool), (tasks, self.blocks.ravel())), shape)

    @property
    def block_sizes(self) -> Floats | None:
        """The bytes of each block's rows of one real density; None unless from `task_costs`.

        Tasks that version 0.2 or earlier has pickled have none either.
        """
        if self._shell_blocks is None or self._shell_sizes is None:
            return None
        rows = np.bincount(self._shell_blocks, self._shell_sizes)
        return _BYTES_PER_ELEMENT * rows.sum() * rows

    def __len__(self) -> int:
        return len(self.costs)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.costs, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"FockTasks({len(self)} tasks, total cost {self.costs.sum():.6g})"


def shell_maxima(density: ArrayLike, offsets: Ints) -> Floats:
    """The largest magnitude between every two shells, in either order and in any of a stack."""
    magnitudes = as_numbers("density", np.abs(density))
    n_shells, n_functions = len(offsets) - 1, int(offsets[-1])
    if magnitudes.shape[-2:] not in [(n_functions,) * 2, (n_shells,) * 2]:
        raise ValueError(
            f"density has shape {magnitudes.shape}; give a square matrix over the {n_functions} "
            f"basis functions or the {n_shells} shells"
        )
    largest = magnitudes.reshape(-1, *magnitudes.shape[-2:]).max(axis=0, initial=0)
    if not np.isfinite(largest).all():
        raise ValueError("density holds NaN or infinite values")
    if len(largest) != n_shells:
        for axis in (0, 1):
            largest = np.maximum.reduceat(largest, offsets[:-1], axis=axis)
    return np.ascontiguousarray(np.maximum(largest, largest.T))


def _check_schwarz(source: ArrayLike) -> Floats:
    schwarz = as_numbers("the Schwarz bounds", source)
    if schwarz.ndim != 2 or schwarz.shape[0] != schwarz.shape[1] or not schwarz.size:
        raise ValueError(
            f"the Schwarz bounds have shape {schwarz.shape}; give a square matrix over the "
            "shells, or a PySCF molecule"
        )
    if not (valid := (schwarz >= 0) & (schwarz < np.inf)).all():
        i, j = np.argwhere(~valid)[0]
        raise ValueError(
            f"the Schwarz bound [{i}, {j}] is {schwarz[i, j]}, but must be finite and at least 0"
        )
    return np.maximum(schwarz, schwarz.T)


def _block_labels(blocks: ArrayLike | None, mol: molecule.Mole | None, n_shells: int) -> Ints:
    if blocks is None:
        blocks = "shell" if mol is None else "atom"
    if not isinstance(blocks, str):
        if np.ndim(blocks) == 0:
            raise ValueError("blocks must be 'atom', 'shell' or a block number for each shell")
        return check_counts("blocks", blocks, n_shells, "shell")
    if check_choice("blocks", blocks, ("atom", "shell")) == "shell":
        return np.arange(n_shells)
    if mol is None:
        raise ValueError("Schwarz bounds do not say where the atoms are; give each shell's block")
    return molecule.shell_atoms(mol)


def _list_pairs(schwarz: Floats, labels: Ints, threshold: float) -> tuple[Ids, Ints]:
    """The shell pairs that can pass, in task order, and their blocks."""
    passing = np.tril(schwarz * schwarz.max() >= threshold)
    require_memory(
        _BYTES_PER_SHELL_PAIR * int(passing.sum()), "listing the shell pairs", "raise threshold"
    )
    pairs = np.argwhere(passing)
    first, second = labels[pairs].T
    high, low = np.maximum(first, second), np.minimum(first, second)
    order = np.lexsort((low, high))
    return np.array(pairs[order], np.int32, order="C"), np.column_stack([high, low])[order]


def task_costs(
    source: Any,
    density: ArrayLike | None = None,
    *,
    shell_sizes: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    threshold: float = 1e-10,
    model: str = "integrals",
    progress: Progress | None = None,
) -> FockTasks:
    """The block tasks of a direct Fock build and their costs, without a loop over quartets.

    A quartet (ij|kl) counts if Q[i, j] Q[k, l] >= `threshold`; that count is exact. With a
    density, the product times max(4 D[i, j], 4 D[k, l], D[i, k], D[i, l], D[j, k], D[j, l]) must
    reach the threshold too; the share that does is estimated from a fixed sample.

    Parameters
    ----------
    source : pyscf.gto.Mole or array of shape (shells, shells)
        A molecule, or the Schwarz bounds Q[i, j] = `sqrt(max |(ij|ij)|)` between shells.
    density : array, optional
        A square matrix D over the basis functions or the shells, or a stack of such.
    shell_sizes : int or array of shape (shells,), optional
        With Schwarz bounds, how many functions each shell has; 1 by default.
    blocks : "shell", "atom" or int array of shape (shells,), optional
        Each shell's block. By default "shell" for Schwarz bounds and "atom" for a molecule.
    threshold : float, default=1e-10
        What a quartet must reach to count.
    model : {"integrals", "time"}, default="integrals"
        "integrals" counts the integrals. "time", for a molecule, also weighs the primitives and
        the angular momenta, and follows libcint's running time more closely.
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    FockTasks
        The tasks that have work. `assign` takes them as costs, and for a distributed density also
        their `needs` and `block_sizes`.

    Notes
    -----
    **Guarantee.** Each quartet that counts and is unique under the 8-fold symmetry belongs to one
    task. Without a density, "integrals" is their exact number of integrals. With one, the costs
    are estimates, but no task is dropped: the tasks still serve any other density.

    **Cost.** For s shells, of which m pairs pass screening, O(s^2 + m log m) time and O(s^2)
    memory. A density adds 8 to 256 samples for each pair, of O(log m) time each.

    References
    ----------
    Ferdous, "Algorithms for Degree-Constrained Subgraphs and Applications", 2021, chapter 8.

    Examples
    --------
    Of the six quartets of two shells, (10|10) is too small:

    >>> from bmatch.balancer import fock
    >>> tasks = fock.task_costs([[1, 1e-6], [1e-6, 1]])
    >>> tasks.blocks.tolist(), tasks.costs.tolist()
    ([[0, 0], [1, 0], [1, 1]], [1.0, 1.0, 3.0])
    """
    threshold = check_real("threshold", threshold, 0)
    check_choice("model", model, ("integrals", "time"))
    mol = source if molecule.is_molecule(source) else None
    if mol is not None:
        if shell_sizes is not None:
            raise ValueError("a molecule knows its shells, so leave out shell_sizes")
        molecule.check_molecule(mol)
        require_memory(
            _BYTES_PER_SCHWARZ_BOUND * mol.nbas**2, "the Schwarz bounds", "use a smaller basis"
        )
        schwarz = molecule.schwarz_bounds(mol, threshold)
        sizes = np.diff(molecule.shell_offsets(mol))
    elif model == "time":
        raise ValueError("model='time' needs the basis set; pass a PySCF molecule")
    else:
        schwarz = _check_schwarz(source)
        given = 1 if shell_sizes is None else shell_sizes
        sizes = check_counts("shell_sizes", given, len(schwarz), "shell", minimum=1)
    maxima = None if density is None else shell_maxima(density, np.append(0, np.cumsum(sizes)))

    labels = _block_labels(blocks, mol, len(sizes))
    pairs, pair_blocks = _list_pairs(schwarz, labels, threshold)
    bounds = schwarz[pairs[:, 0], pairs[:, 1]]
    if model == "time" and len(pairs):
        terms = molecule.time_terms(mol, pairs)
    else:
        terms = sizes[pairs].prod(axis=1, dtype=np.float64)[:, None]
    n_samples = min(max(_SAMPLES // max(len(pairs), 1), _FEWEST_SAMPLES), _MOST_SAMPLES)
    pair_costs = owned_costs(pairs, bounds, terms, threshold, maxima, n_samples, progress)

    starts = np.flatnonzero(np.diff(pair_blocks, axis=0, prepend=-1).any(axis=1))
    spans = np.column_stack([starts, np.append(starts, len(pairs))[1:]])
    costs = np.add.reduceat(pair_costs, starts)
    busy = costs > 0
    arrays = (costs[busy], pair_blocks[starts[busy]], spans[busy], pairs, bounds)
    for array in arrays:
        frozen(array)
    return FockTasks(*arrays, threshold, len(sizes), frozen(labels.copy()), frozen(sizes.copy()))
