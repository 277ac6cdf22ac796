"""Whether tasks are as well placed on the ranks that hold them as a fresh assignment has them.

native/mpi/answer.h makes the same choice for C and Fortran.
"""

from dataclasses import replace

import numpy as np

from ..core._arrays import Floats, Ids
from ._assignment import Assignment
from ._costs import CostMatrix
from ._limits import LimitError, TaskLimits
from ._phases import Phases
from ._request import LOCALITY, REBALANCING_TOLERANCE, AssignmentRequest
from ._solve import solve, solve_once


def solve_from(
    held: Ids, costs: Floats | CostMatrix | Phases, request: AssignmentRequest
) -> Assignment:
    """A fresh assignment, unless the tasks are as well placed where they are."""
    fresh = solve(costs, request, None)
    if request.previous is not None:
        return fresh
    unmoved = _as_placed(held, costs, request) if request.method == "auto" else None
    if unmoved is None or not is_as_good(unmoved, fresh, request):
        return replace(fresh, moves=int(np.count_nonzero(fresh.owner != held)), moved=None)
    return replace(
        unmoved,
        bound=min(fresh.bound, unmoved.value),
        uncapped_value=fresh.uncapped_value,
        _can_require_tasks=fresh._can_require_tasks,
    )


def _as_placed(
    held: Ids, costs: Floats | CostMatrix | Phases, request: AssignmentRequest
) -> Assignment | None:
    """The assignment in which nothing moves, if that is feasible."""
    paid = costs.costs_at(held) if isinstance(costs, CostMatrix) else costs
    if len(paid) < len(held):
        return None
    try:
        return solve_once(paid, replace(request, previous=held, max_moves=0), None)
    except LimitError:
        return None


def is_as_good(held: Assignment, fresh: Assignment, request: AssignmentRequest) -> bool:
    """Whether `held` keeps the balance, and is no less local: in bytes, and on a tie in space."""
    tolerance = request.stated_tolerance
    room = 1 + (REBALANCING_TOLERANCE if tolerance is None else tolerance)
    if request.limits is None or not request.given & LOCALITY:
        return held.value <= fresh.value * room
    if held.value > max(fresh.value, fresh.bound * room):
        return False
    if np.count_nonzero(held.counts) < np.count_nonzero(fresh.counts):
        return False
    ours, theirs = (_bytes_across(result, request.limits) for result in (held, fresh))
    if request.limits.coordinates is None or (ours != theirs).any():
        return bool((ours <= theirs).all())
    ours, theirs = (_extents(result, request.limits) for result in (held, fresh))
    return bool((ours <= theirs * room).all())


def _bytes_across(result: Assignment, limits: TaskLimits) -> Floats:
    """The bytes that cross each level or one outside it. Fetched ones count at the innermost."""
    crossing = np.cumsum([0.0] if result.traffic_by_level is None else result.traffic_by_level)
    if result.fetched is not None and limits.given & {"needs", "block_owner"}:
        crossing[-1] += result.fetched.sum()
    return crossing


def _extents(result: Assignment, limits: TaskLimits) -> Floats:
    """For each level of the machine, the sum of the sides of its parts' bounding boxes."""
    assert limits.coordinates is not None
    n_parts = np.cumprod([result.n_ranks] if limits.topology is None else limits.topology)
    sums = np.zeros(len(n_parts))
    for axis in limits.coordinates.T:
        low, high = np.full(result.n_ranks, np.inf), np.full(result.n_ranks, -np.inf)
        np.minimum.at(low, result.owner, axis)
        np.maximum.at(high, result.owner, axis)
        for level, n in enumerate(n_parts):
            sides = high.reshape(n, -1).max(axis=1) - low.reshape(n, -1).min(axis=1)
            sums[level] += sides[sides > 0].sum()
    return sums
