"""Cut up tasks that are too large to balance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Floats, Ints, frozen
from ..core._runtime.resources import require_memory
from ..core._runtime.validation import check_counts, check_real
from . import _native
from ._costs import check_plain_costs
from ._request import make_request

_BYTES_PER_PIECE = 48  # the four arrays of the result, and two more while they are made


@dataclass(frozen=True, eq=False, repr=False)
class Pieces:
    """Equal parts of tasks, in task order; a task that was not cut is its own only piece.

    Attributes
    ----------
    costs : float array of shape (pieces,)
        Each piece's cost, with the overhead if its task was cut.
    task : int array of shape (pieces,)
        The task that each piece belongs to.
    part : int array of shape (pieces,)
        Which part of that task it is, from 0.
    n_parts : int array of shape (pieces,)
        How many parts that task has.

    See Also
    --------
    split_tasks : Makes the pieces.

    Examples
    --------
    >>> from bmatch.balancer import split_tasks
    >>> pieces = split_tasks([12, 2, 2], 2)
    >>> pieces.part.tolist(), pieces.n_parts.tolist()
    ([0, 1, 2, 0, 0], [3, 3, 3, 1, 1])
    """

    costs: Floats
    task: Ints
    part: Ints
    n_parts: Ints

    def __repr__(self) -> str:
        cut = np.count_nonzero(self.part == 1)
        return f"Pieces({len(self.costs)} pieces, {cut} tasks cut)"


def split_tasks(
    costs: ArrayLike,
    n_ranks: int,
    *,
    divisible: ArrayLike | None = None,
    max_parts: ArrayLike | None = None,
    share: float = 0.5,
    overhead: float = 0.0,
    speeds: ArrayLike | None = None,
    initial_loads: ArrayLike | None = None,
) -> Pieces:
    """Cut each large task into the fewest equal parts that take at most `share` of the mean load.

    Pass the pieces' `costs` to `assign`. A smaller `share` gives more pieces and finer balance.

    Parameters
    ----------
    costs : array of shape (tasks,)
        The cost of each whole task.
    n_ranks : int
        The number of ranks.
    divisible : bool array of shape (tasks,), optional
        Which tasks can be cut; by default all.
    max_parts : int or array of shape (tasks,), optional
        The most parts that a task can be cut into.
    share : float, default=0.5
        Above 0 and at most 1.
    overhead : float, default=0
        A cost that is added to every part of a task that is cut.
    speeds : array of shape (ranks,), optional
        A task takes its cost divided by its rank's speed.
    initial_loads : array of shape (ranks,), optional
        When each rank is free to start.

    Returns
    -------
    Pieces
        Their costs, and the task that each belongs to.

    Notes
    -----
    **Guarantee.** Apart from `overhead`, a task's pieces add up to its cost, and on a rank of the
    mean speed none takes more than `share` of the mean load, unless `divisible` or `max_parts`
    forbids the cut.

    **Cost.** A sort of the tasks and of the ranks, and time and memory linear in the pieces.

    Examples
    --------
    The mean load is 8, so no piece is above 4:

    >>> from bmatch.balancer import split_tasks
    >>> pieces = split_tasks([12, 2, 2], 2)
    >>> pieces.costs, pieces.task
    (array([4., 4., 4., 2., 2.]), array([0, 0, 0, 1, 2]))
    """
    whole = check_plain_costs(costs, "split_tasks")
    n = len(whole)
    share = check_real("share", share, 0, 1, above=True)
    overhead = check_real("overhead", overhead, 0)
    request = make_request(n, n_ranks, speeds=speeds, initial_loads=initial_loads)
    mean_load = _native.lower_bound(whole, request)[1]["mean_load"]
    largest = share * mean_load * request.speeds.mean()
    wanted = np.maximum(np.ceil(whole / largest), 1) if largest else np.ones(n)
    if max_parts is not None:
        wanted = np.minimum(wanted, check_counts("max_parts", max_parts, n, "task", minimum=1))
    if divisible is not None:
        flags = np.asarray(divisible)
        if flags.shape != (n,) or (n and flags.dtype != bool):
            raise ValueError(f"divisible must hold {n} booleans, one per task")
        wanted = np.where(flags, wanted, 1)
    require_memory(_BYTES_PER_PIECE * wanted.sum(), "splitting these tasks", "raise share")

    parts = wanted.astype(np.int64)
    task = np.repeat(np.arange(n), parts)
    part = np.arange(len(task)) - (np.cumsum(parts) - parts)[task]
    each = whole / parts + overhead * (parts > 1)
    return Pieces(frozen(each[task]), frozen(task), frozen(part), frozen(parts[task]))
