"""The arguments of `assign`, checked once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Floats, Ids, Ints
from ..core._runtime.resources import require_memory
from ..core._runtime.validation import (
    check_choice,
    check_counts,
    check_integer,
    check_integers,
    check_real,
)
from ._amounts import MOST, as_numbers, check_amounts, one_each
from ._limits import TaskLimits, check_limits

METHODS = ("auto", "submodular")
REBALANCING_TOLERANCE = 1e-3
"""By default a smaller gain is not worth moving tasks for; the C library has the same value."""
TRAFFIC_TOLERANCE = 0.05
"""Traffic can only be cut with some room above the bound; the C library has the same value."""
LOCALITY = frozenset({"traffic", "coordinates", "needs", "block_owner"})
"""The arguments for which the search spends that room."""

_BYTES_PER_TASK = 36
_BYTES_PER_RANK = 200
_BYTES_PER_LIMITED_TASK = 300
_BYTES_PER_BISECTED_TASK = 130
"""Coordinates alone need no graph and no search."""
_BYTES_PER_MESSAGE = 120
"""Or per need: the coarser hypergraphs together are a few times as large as that of the tasks."""
_BYTES_PER_COLUMN = 24
"""For a task or a rank in each phase and resource: a few copies of one number."""


@dataclass(frozen=True, eq=False)
class AssignmentRequest:
    """Everything about a problem but its costs."""

    n_ranks: int
    max_tasks: Ints | str | None
    speeds: Floats
    initial_loads: Floats
    previous: Ids | None
    max_moves: int | float | None
    """A float exactly if there are move costs."""
    tolerance: float | None
    method: str
    limits: TaskLimits | None

    @property
    def given(self) -> set[str]:
        """The names of the limits."""
        return set() if self.limits is None else self.limits.given

    @property
    def stated_tolerance(self) -> float | None:
        """The tolerance, if it is an aim and not just where a search stops by default."""
        is_default = self.tolerance is None and self.given & LOCALITY
        return TRAFFIC_TOLERANCE if is_default else self.tolerance

    def loads(self, owner: Ids, costs: Floats) -> Floats:
        """The ranks' loads when each task has the given rank, and the given cost there."""
        return self.initial_loads + np.bincount(owner, costs, self.n_ranks) / self.speeds


def _per_rank(name: str, values: ArrayLike | None, n_ranks: int, default: float) -> Floats:
    if values is None:
        return np.full(n_ranks, default)
    array = one_each(name, as_numbers(name, values), n_ranks, "rank")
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


def _check_budget(max_moves: float | None, limits: TaskLimits | None) -> int | float | None:
    if max_moves is None:
        return None
    if limits is not None and limits.move_costs is not None:
        return check_real("max_moves", max_moves, 0)
    return min(check_integer("max_moves", max_moves), MOST)


def _memory_needed(n_tasks: int, n_ranks: int, n_phases: int, limits: TaskLimits | None) -> int:
    needed = _BYTES_PER_TASK * n_tasks + _BYTES_PER_RANK * n_ranks
    if limits is None and not n_phases:
        return needed
    limits = limits or TaskLimits()
    if not n_phases and limits.given - {"topology"} == {"coordinates"}:
        return needed + _BYTES_PER_BISECTED_TASK * n_tasks
    n_messages = sum(len(array) for array in (limits.bytes, limits.needs) if array is not None)
    n_columns = n_phases + (0 if limits.sizes is None else sum(limits.sizes.shape[1:]))
    needed += _BYTES_PER_LIMITED_TASK * n_tasks + _BYTES_PER_MESSAGE * n_messages
    return needed + _BYTES_PER_COLUMN * n_columns * (n_tasks + n_ranks)


def make_request(
    n_tasks: int,
    n_ranks: int,
    n_phases: int = 0,
    /,
    *,
    max_tasks: ArrayLike | None = "auto",
    speeds: ArrayLike | None = None,
    initial_loads: ArrayLike | None = None,
    previous: Any = None,
    max_moves: float | None = None,
    tolerance: float | None = None,
    method: str = "auto",
    **limiting: Any,
) -> AssignmentRequest:
    n_ranks = check_integer("n_ranks", n_ranks, minimum=1)
    if max(n_tasks, n_ranks) > MOST:
        raise ValueError(f"there can be at most {MOST} tasks and as many ranks")
    start = None if previous is None else _check_previous(previous, n_tasks, n_ranks)
    limits = check_limits(n_tasks, n_ranks, start, **limiting)
    require_memory(
        _memory_needed(n_tasks, n_ranks, n_phases, limits),
        f"assigning {n_tasks} tasks to {n_ranks} ranks",
        "merge small tasks into blocks, or use fewer ranks",
    )
    check_choice("method", method, METHODS)
    if method == "submodular" and (previous is not None or tolerance is not None):
        raise ValueError(
            "the submodular method starts from nothing and does not refine, so it takes neither "
            "a previous assignment nor a tolerance; use method='auto'"
        )
    if method == "submodular" and limits is not None:
        raise ValueError("the submodular method knows no limit but max_tasks; use method='auto'")
    if method == "submodular" and n_phases:
        raise ValueError("the submodular method knows no phases; use method='auto'")
    if max_moves is not None and previous is None:
        raise ValueError("max_moves counts moves away from an assignment; give it as previous=")
    caps: Ints | str | None = None
    if isinstance(max_tasks, str):
        if max_tasks not in ("auto", "even"):
            raise ValueError(
                "max_tasks must be 'auto', 'even', None, an integer or one per rank, "
                f"not {max_tasks!r}"
            )
        caps = max_tasks
    elif max_tasks is not None:
        caps = check_counts("max_tasks", max_tasks, n_ranks, "rank")
    return AssignmentRequest(
        n_ranks,
        caps,
        _per_rank("speeds", speeds, n_ranks, 1.0),
        _per_rank("initial_loads", initial_loads, n_ranks, 0.0),
        start,
        _check_budget(max_moves, limits),
        None if tolerance is None else check_real("tolerance", tolerance, 0),
        method,
        limits,
    )
