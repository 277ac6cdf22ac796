"""The arguments of `assign`, checked once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ids, Ints
from ..core.limits import require_memory
from ..core.validation import check_choice, check_counts, check_integer, check_integers, check_real

METHODS = ("auto", "submodular")
MOST = 2**31 - 1
"""Tasks and ranks are numbered with 32-bit integers."""
REBALANCING_TOLERANCE = 1e-3
"""By default a smaller gain is not worth moving tasks for; the C library has the same value."""

_BYTES_PER_TASK = 36
_BYTES_PER_RANK = 200


@dataclass(frozen=True, eq=False)
class Request:
    """Everything about a problem but its costs."""

    n_ranks: int
    max_tasks: Ints | str | None
    speeds: Floats
    initial_loads: Floats
    previous: Ids | None
    max_moves: int | None
    tolerance: float | None
    method: str

    def loads(self, owner: Ids, costs: Floats) -> Floats:
        """The ranks' loads when each task has the given rank, and the given cost there."""
        return self.initial_loads + np.bincount(owner, costs, self.n_ranks) / self.speeds


def as_numbers(name: str, values: Any) -> Floats:
    """`values` as a contiguous array of doubles, which may be the caller's own."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length") from None
    if array.dtype.kind in "iufb" or (array.dtype.kind == "O" and array.ndim):
        try:
            return np.asarray(array, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            pass
    found = f"values of type {array.dtype}" if array.ndim else f"a {type(values).__name__}"
    raise TypeError(f"{name} must be an array of real numbers, not {found}")


def check_amounts(name: str, values: Floats, *, positive: bool = False) -> Floats:
    """`values`, if all are finite and at least (or, with `positive`, above) zero."""
    allowed = np.greater if positive else np.greater_equal
    if values.size and not (allowed(values.min(), 0) and values.max() < np.inf):
        at = int(np.argmin(allowed(values, 0) & (values < np.inf)))
        raise ValueError(
            f"{name}[{at}] is {values[at]}, but must be finite and "
            f"{'above' if positive else 'at least'} 0"
        )
    return values


def check_costs(costs: Any) -> Floats:
    """One cost for each task."""
    if np.ma.is_masked(costs):
        raise ValueError("costs has masked entries; give every task a cost")
    array = as_numbers("costs", costs)
    if array.ndim != 1:
        raise ValueError(f"costs has shape {array.shape}; give one number per task")
    return check_amounts("costs", array)


def _per_rank(name: str, values: ArrayLike | None, n_ranks: int, default: float) -> Floats:
    if values is None:
        return np.full(n_ranks, default)
    array = as_numbers(name, values)
    if array.shape != (n_ranks,):
        raise ValueError(f"{name} has shape {array.shape}; give {n_ranks} numbers, one per rank")
    return check_amounts(name, array, positive=default > 0)


def _check_previous(previous: Any, n_tasks: int, n_ranks: int) -> Ids:
    owner = check_integers("previous", getattr(previous, "owner", previous), minimum=-1)
    if owner.shape != (n_tasks,):
        raise ValueError(
            f"previous has shape {owner.shape}; give a rank for each of the {n_tasks} tasks, "
            "or -1 for a new one"
        )
    if n_tasks and owner.max() >= n_ranks:
        at = int(np.argmax(owner >= n_ranks))
        raise ValueError(
            f"previous[{at}] is {owner[at]}, but the ranks are 0 to {n_ranks - 1}; "
            "give -1 for a task whose rank is gone"
        )
    return owner.astype(np.int32)


def make_request(
    n_tasks: int,
    n_ranks: int,
    *,
    max_tasks: ArrayLike | None = "even",
    speeds: ArrayLike | None = None,
    initial_loads: ArrayLike | None = None,
    previous: Any = None,
    max_moves: int | None = None,
    tolerance: float | None = None,
    method: str = "auto",
) -> Request:
    n_ranks = check_integer("n_ranks", n_ranks, minimum=1)
    if max(n_tasks, n_ranks) > MOST:
        raise ValueError(f"there can be at most {MOST} tasks and as many ranks")
    require_memory(
        _BYTES_PER_TASK * n_tasks + _BYTES_PER_RANK * n_ranks,
        f"assigning {n_tasks} tasks to {n_ranks} ranks",
        "merge small tasks into blocks, or use fewer ranks",
    )
    check_choice("method", method, METHODS)
    if method == "submodular" and (previous is not None or tolerance is not None):
        raise ValueError(
            "the submodular method starts from nothing and does not refine, so it takes neither "
            "a previous assignment nor a tolerance; use method='auto'"
        )
    if max_moves is not None and previous is None:
        raise ValueError("max_moves counts moves away from an assignment; give it as previous=")
    caps: Ints | str | None = None
    if isinstance(max_tasks, str):
        if max_tasks != "even":
            raise ValueError(
                f"max_tasks must be 'even', None, an integer or one per rank, not {max_tasks!r}"
            )
        caps = max_tasks
    elif max_tasks is not None:
        caps = check_counts("max_tasks", max_tasks, n_ranks, "rank")
    return Request(
        n_ranks,
        caps,
        _per_rank("speeds", speeds, n_ranks, 1.0),
        _per_rank("initial_loads", initial_loads, n_ranks, 0.0),
        None if previous is None else _check_previous(previous, n_tasks, n_ranks),
        None if max_moves is None else min(check_integer("max_moves", max_moves), MOST),
        None if tolerance is None else check_real("tolerance", tolerance, 0),
        method,
    )
