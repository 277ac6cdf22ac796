"""The limits that real tasks have, checked once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core._arrays import Floats, Ids, Ints
from ..core._runtime.validation import check_counts, check_integers
from ._amounts import MOST, as_numbers, check_amounts, one_each
from ._locality import check_blocks, check_coordinates, check_messages, check_topology

PER_TASK = ("sizes", "block", "pinned", "apart", "move_costs", "coordinates")
"""The arguments that are arrays with an entry or a row for each task."""


class LimitError(ValueError):
    """No assignment within the hard limits was found.

    Attributes
    ----------
    limit : str
        The argument that is short: "max_tasks", "min_tasks", "capacity", "apart", "max_moves" or
        "contiguous".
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
    """As `bmatch_options` has them; None where the caller gave none.

    `sizes` and `capacity` have two dimensions if the caller gave a column for each resource.
    """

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
    coordinates: Floats | None = None
    contiguous: bool | None = None
    topology: Ids | None = None
    min_tasks: Ints | None = None
    needs_starts: Ints | None = None
    needs: Ids | None = None
    block_owner: Ids | None = None

    @property
    def given(self) -> set[str]:
        """The arguments of `assign` that these came from, without those that only add to one."""
        names = {name for name, value in self._asdict().items() if value is not None}
        parts = {"sources", "targets", "needs_starts", "block_sizes"}
        return {"traffic" if name == "bytes" else name for name in names - parts}


def _spread(values: ArrayLike, name: str, n: int) -> Floats:
    array = as_numbers(name, values)
    return np.full(n, array) if array.ndim == 0 else array


def _amounts(name: str, values: ArrayLike | None, n_tasks: int) -> Floats | None:
    if values is None:
        return None
    return check_amounts(name, one_each(name, _spread(values, name, n_tasks), n_tasks, "task"))


def _sizes(values: ArrayLike | None, n_tasks: int) -> Floats | None:
    if values is None or (sizes := as_numbers("sizes", values)).ndim < 2:
        return _amounts("sizes", values, n_tasks)
    if sizes.ndim > 2 or len(sizes) != n_tasks or not sizes.shape[1]:
        raise ValueError(
            f"sizes has shape {sizes.shape}; give {n_tasks} numbers, one per task, or as many rows "
            "with a column for each resource"
        )
    return check_amounts("sizes", sizes)


def _capacity(values: ArrayLike, n_ranks: int, sizes: Floats | None) -> Floats:
    if sizes is None or sizes.ndim == 1:
        capacity = one_each("capacity", _spread(values, "capacity", n_ranks), n_ranks, "rank")
    else:
        shape, given = (n_ranks, sizes.shape[1]), as_numbers("capacity", values)
        if given.shape not in [(), shape[1:], shape]:
            raise ValueError(
                f"capacity has shape {given.shape}; give {shape[1]} numbers, one per column of "
                f"sizes, or such a row for each of the {n_ranks} ranks"
            )
        capacity = np.full(shape, given)
    check_amounts("capacity", np.where(capacity == np.inf, 0, capacity))
    return capacity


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
    coordinates: ArrayLike | None = None,
    contiguous: bool = False,
    topology: ArrayLike | None = None,
    min_tasks: ArrayLike | None = None,
    needs: Any = None,
    block_owner: ArrayLike | None = None,
) -> TaskLimits | None:
    """The limits of `assign`, or None if there are none."""
    blocks = check_blocks(n_tasks, n_ranks, block, needs, block_sizes, block_owner)
    if capacity is not None and sizes is None and not blocks:
        raise ValueError("capacity limits the tasks' memory; give that as sizes= or block=")
    if not isinstance(contiguous, bool | np.bool_):
        raise TypeError(f"contiguous must be True or False, not {contiguous!r}")
    if contiguous and coordinates is not None:
        raise ValueError(
            "contiguous runs follow the order of the tasks, and cannot follow coordinates too; "
            "give one of them, or sort the tasks first"
        )
    if previous is None and pinned is not None:
        raise ValueError("pinned tasks stay on their previous rank; give the ranks as previous=")
    if previous is None and move_costs is not None:
        raise ValueError("move_costs are paid for leaving an assignment; give it as previous=")
    amounts = _sizes(sizes, n_tasks)
    limits = TaskLimits(
        sizes=amounts,
        capacity=None if capacity is None else _capacity(capacity, n_ranks, amounts),
        pinned=None if pinned is None or previous is None else _pins(pinned, previous),
        apart=None if apart is None else _groups(apart, n_tasks),
        move_costs=_amounts("move_costs", move_costs, n_tasks),
        coordinates=None if coordinates is None else check_coordinates(coordinates, n_tasks),
        contiguous=bool(contiguous) or None,
        topology=None if topology is None else check_topology(topology, n_ranks),
        **blocks,
    )
    if min_tasks is not None:
        fewest = check_counts("min_tasks", min_tasks, n_ranks, "rank")
        limits = limits._replace(min_tasks=fewest if fewest.any() else None)
    if traffic is not None:
        sources, targets, amounts = check_messages(traffic, n_tasks)
        limits = limits._replace(sources=sources, targets=targets, bytes=amounts)
    return limits if limits.given else None
