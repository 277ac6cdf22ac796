"""The limits that real tasks have, checked once."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core._arrays import Floats, Ids
from ..core._runtime.validation import check_integers
from ._amounts import MOST, as_numbers, check_amounts, one_each

PER_TASK = ("sizes", "block", "pinned", "apart", "move_costs")
"""The limits that have one entry for each task."""


class LimitError(ValueError):
    """No assignment within the hard limits was found.

    Attributes
    ----------
    limit : str
        The argument that is short: "max_tasks", "capacity", "apart" or "max_moves".
    shortfall : float
        By how much, in that argument's units; for `apart`, in tasks. The message says whether that
        is on one rank or on all, and whether it is the least that is needed or what the closest
        assignment lacked.
    proven : bool
        Whether it is proven that no assignment exists.

    Examples
    --------
    >>> from bmatch.balancer import LimitError, assign
    >>> try:
    ...     assign([1, 1], 2, sizes=[5, 1], capacity=4)
    ... except LimitError as error:
    ...     print(error.limit, error.shortfall, error.proven)
    capacity 1.0 True
    """

    def __init__(self, message: str, limit: str, shortfall: float, proven: bool) -> None:
        super().__init__(message)
        self.limit, self.shortfall, self.proven = limit, shortfall, proven

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.limit, self.shortfall, self.proven), vars(self)


class TaskLimits(NamedTuple):
    """As `bmatch_options` has them; None where the caller gave none."""

    sizes: Floats | None = None
    capacity: Floats | None = None
    block: Ids | None = None
    block_sizes: Floats | None = None
    pinned: NDArray[np.uint8] | None = None
    apart: Ids | None = None
    sources: Ids | None = None
    targets: Ids | None = None
    bytes: Floats | None = None
    move_costs: Floats | None = None


def is_sparse(matrix: Any) -> bool:
    # Whoever has a sparse matrix has imported SciPy; the others need not wait for it.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(matrix)


def _spread(values: ArrayLike, name: str, n: int) -> Floats:
    array = as_numbers(name, values)
    return np.full(n, array) if array.ndim == 0 else array


def _amounts(name: str, values: ArrayLike | None, n_tasks: int) -> Floats | None:
    if values is None:
        return None
    return check_amounts(name, one_each(name, _spread(values, name, n_tasks), n_tasks, "task"))


def _capacity(values: ArrayLike, n_ranks: int) -> Floats:
    capacity = one_each("capacity", _spread(values, "capacity", n_ranks), n_ranks, "rank")
    check_amounts("capacity", np.where(capacity == np.inf, 0, capacity))
    return capacity


def _blocks(block: ArrayLike, block_sizes: ArrayLike, n_tasks: int) -> tuple[Ids, Floats]:
    labels = one_each("block", check_integers("block", block, minimum=-1), n_tasks, "task")
    sizes = as_numbers("block_sizes", block_sizes)
    if sizes.ndim == 0:
        used, labels = np.unique(np.append(labels, -1), return_inverse=True)
        labels, sizes = labels[:-1] - 1, np.full(len(used) - 1, sizes)
    if sizes.ndim != 1:
        raise ValueError(f"block_sizes has shape {sizes.shape}; give one number per block")
    if labels.max(initial=-1) >= len(sizes):
        at = int(np.argmax(labels >= len(sizes)))
        raise ValueError(
            f"block[{at}] is {labels[at]}, but block_sizes has {len(sizes)} entries; "
            "give the size of every block, or -1 for a task without one"
        )
    return labels.astype(np.int32), check_amounts("block_sizes", sizes)


def _groups(apart: ArrayLike, n_tasks: int) -> Ids:
    labels = one_each("apart", check_integers("apart", apart, minimum=-1), n_tasks, "task")
    if labels.max(initial=0) > MOST:
        labels = np.unique(np.append(labels, -1), return_inverse=True)[1][:-1] - 1
    return labels.astype(np.int32)


def _pins(pinned: ArrayLike, previous: Ids) -> NDArray[np.uint8]:
    flags = as_numbers("pinned", pinned)
    if flags.shape != previous.shape or not ((flags == 0) | (flags == 1)).all():
        raise ValueError(
            f"pinned must be True or False for each of the {len(previous)} tasks, "
            "and not a list of task numbers"
        )
    if (unplaced := (flags == 1) & (previous < 0)).any():
        raise ValueError(
            f"task {np.argmax(unplaced)} is pinned, but has no previous rank; "
            "give it one, or do not pin it"
        )
    return flags.astype(np.uint8)


def _messages(traffic: Any, n_tasks: int) -> tuple[Ids, Ids, Floats]:
    matrix: Any = traffic if is_sparse(traffic) else as_numbers("traffic", traffic)
    if matrix.shape != (n_tasks, n_tasks):
        raise ValueError(
            f"traffic has shape {matrix.shape}; give a matrix with a row and a column for each "
            f"of the {n_tasks} tasks"
        )
    if is_sparse(matrix):
        entries = matrix.tocoo()
        sources, targets, amounts = entries.row, entries.col, as_numbers("traffic", entries.data)
    else:
        sources, targets = np.nonzero(matrix)
        amounts = matrix[sources, targets]
    if not (valid := (amounts >= 0) & (amounts < np.inf)).all():
        at = int(np.argmin(valid))
        raise ValueError(
            f"traffic[{sources[at]}, {targets[at]}] is {amounts[at]}, but must be finite and at "
            "least 0"
        )
    # The answer must not depend on the order in which a format happens to store its entries.
    order = np.lexsort((targets, sources))
    return sources[order].astype(np.int32), targets[order].astype(np.int32), amounts[order]


def check_limits(
    n_tasks: int,
    n_ranks: int,
    previous: Ids | None,
    *,
    sizes: ArrayLike | None = None,
    capacity: ArrayLike | None = None,
    block: ArrayLike | None = None,
    block_sizes: ArrayLike | None = None,
    pinned: ArrayLike | None = None,
    apart: ArrayLike | None = None,
    traffic: Any = None,
    move_costs: ArrayLike | None = None,
) -> TaskLimits | None:
    """The limits of `assign`, or None if there are none."""
    if (block is None) != (block_sizes is None):
        raise ValueError("block and block_sizes go together; give both")
    if capacity is not None and sizes is None and block is None:
        raise ValueError("capacity limits the tasks' memory; give that as sizes= or block=")
    if previous is None and pinned is not None:
        raise ValueError("pinned tasks stay on their previous rank; give the ranks as previous=")
    if previous is None and move_costs is not None:
        raise ValueError("move_costs are paid for leaving an assignment; give it as previous=")
    limits = TaskLimits(
        sizes=_amounts("sizes", sizes, n_tasks),
        capacity=None if capacity is None else _capacity(capacity, n_ranks),
        pinned=None if pinned is None or previous is None else _pins(pinned, previous),
        apart=None if apart is None else _groups(apart, n_tasks),
        move_costs=_amounts("move_costs", move_costs, n_tasks),
    )
    if block is not None and block_sizes is not None:
        labels, amounts = _blocks(block, block_sizes, n_tasks)
        limits = limits._replace(block=labels, block_sizes=amounts)
    if traffic is not None:
        sources, targets, amounts = _messages(traffic, n_tasks)
        limits = limits._replace(sources=sources, targets=targets, bytes=amounts)
    return limits if any(array is not None for array in limits) else None
