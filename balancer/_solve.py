"""Assign tasks to ranks."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Floats
from ..core._runtime.progress import Progress
from . import _native
from ._assignment import Assignment
from ._costs import CostMatrix, check_any_costs, count_phases, count_tasks
from ._limits import TaskLimits
from ._phases import Phases
from ._request import AssignmentRequest, make_request

NOTABLE_LOSS = 0.01
"""A default cap that lengthens the makespan by more than this share is worth telling about."""


def assign(
    costs: Any,
    n_ranks: int,
    *,
    max_tasks: ArrayLike | None = "auto",
    speeds: ArrayLike | None = None,
    initial_loads: ArrayLike | None = None,
    previous: ArrayLike | Assignment | None = None,
    max_moves: float | None = None,
    method: str = "auto",
    tolerance: float | None = None,
    progress: Progress | None = None,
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
) -> Assignment:
    """Give every task a rank, so that the last rank finishes as early as possible.

    The arguments from `sizes` on are the limits. They combine with each other, with speeds, with
    `Phases` and with rebalancing, but not with a cost matrix or the "submodular" method. Two pairs
    exclude each other: `coordinates` and `contiguous`, and `needs` and `block`.

    Parameters
    ----------
    costs : array of shape (tasks,), matrix of shape (tasks, ranks), or Phases
        A pair is forbidden by a missing entry of a sparse matrix, and by an infinite or masked
        entry of a dense one. Zero is a cost.
    n_ranks : int
        The number of ranks.
    max_tasks : "auto", "even", None, int or array of shape (ranks,), default="auto"
        The most tasks on a rank. "even" is ceil(n / p), in proportion to `speeds` if they are
        given, and None is no cap. "auto" is "even", but no cap with `Phases` or with any of the
        limits other than `min_tasks`.
    speeds : array of shape (ranks,), optional
        A task takes its cost divided by its rank's speed.
    initial_loads : array of shape (ranks,), optional
        When each rank is free to start, in the units of the result's `loads`.
    previous : Assignment or int array of shape (tasks,), optional
        The ranks to start from, with -1 for a new task.
    max_moves : int or float, optional
        How many tasks may leave their previous rank; with `move_costs`, any number that their sum
        may reach. With `traffic`, `needs` or `block_owner`, giving it also asks for moves to be
        spent on saving bytes; without it, a `previous` within the limits and the tolerance is
        returned unchanged.
    method : {"auto", "submodular"}, default="auto"
        "submodular" is the greedy of Ferdous et al. (2021): the heaviest task goes first, to the
        lightest rank with a free slot, as in LPT. "auto" refines it by local search with moves and
        swaps until it meets the bound or stalls.
    tolerance : float, optional
        The share above the bound at which refining stops; also the gain that is not worth leaving
        `previous` for. By default 0.05 with `traffic`, `coordinates`, `needs` or `block_owner`,
        else 0.001 when rebalancing or with `Phases` of 20,000 tasks or more, and otherwise at most
        0.0001 with limits and 1e-6 without. If the given one or the 0.05 is missed, the result's
        `advice` says so.
    progress : callable, optional
        Called as `progress(stage, done, total)`; `total` is 0 when it is not known.
    sizes : array of shape (tasks,) or (tasks, resources), optional
        Each task's memory, or tokens, or whatever else `capacity` limits.
    capacity : float or array of shape (ranks,), optional
        The most memory on a rank. With columns of `sizes`, its shape is (resources,) or
        (ranks, resources), and blocks take the first resource.
    block, block_sizes : int array of shape (tasks,) and array of shape (blocks,), optional
        Each task's shared block or -1, and each block's memory, which a rank pays once. One size
        may stand for all. `block_sizes` also serves `needs`, where it is 1 by default.
    pinned : bool array of shape (tasks,), optional
        The tasks that stay on their `previous` rank.
    apart : int array of shape (tasks,), optional
        A group for each task, or -1. One group's tasks go to different ranks.
    traffic : sparse or dense matrix of shape (tasks, tasks), optional
        The bytes that one task sends to another. The search keeps as many as it can within ranks,
        while the makespan stays within `tolerance` of the bound, or else at the least it found.
    move_costs : array of shape (tasks,), optional
        What each task's move counts against `max_moves`.
    coordinates : array of shape (tasks,) or (tasks, dimensions), optional
        Where each task is, in one to three dimensions. Each rank gets a compact region.
    contiguous : bool, default=False
        Whether each rank must get a run of consecutive tasks, in rank order.
    topology : sequence of int, optional
        The machine, outermost level first: (16, 32) is 16 nodes of 32 consecutive ranks. The levels
        multiply to `n_ranks`. Crossing an outer level counts most.
    min_tasks : int or array of shape (ranks,), optional
        The fewest tasks on a rank.
    needs : sparse or dense matrix of shape (tasks, blocks), optional
        Not zero where a task needs a block. A rank holds each block that its tasks need once, and
        fetches those that it does not own. The fetched bytes are minimised with the traffic.
    block_owner : int array of shape (blocks,), optional
        The rank that has each block of `needs` or `block`, or -1. Tasks go to their data.

    Returns
    -------
    Assignment
        Its `bound` is on the makespan; there is none on the traffic or the fetched bytes.

    Raises
    ------
    LimitError
        If no assignment within the hard limits was found. It says whether that is proven, and
        which limit is short by how much.
    ValueError
        If an argument is invalid, or if the forbidden pairs of a matrix leave no assignment.

    Notes
    -----
    **Guarantee.** The answer keeps the caps, `min_tasks`, the capacities, the pins, the groups,
    `contiguous` and `max_moves`; sums of fractions may pass a limit by their rounding. No
    assignment that keeps them has a makespan below `bound`. The problem is NP-hard and no ratio is
    promised, so read `gap`. Without limits or `previous`, "auto" is never worse than "submodular".
    The same input always gives the same answer: in the greedy, equal costs go in task order and
    equal loads in rank order.

    **Cost.** For n tasks and p ranks of one speed, the greedy takes a sort and O(n log p) time.
    Refining ends when O(n + p) steps have not closed a tenth of the gap. The searches under limits
    take a bounded number of runs, each linear in the tasks and the messages. Memory is O(n + p),
    and linear in the messages, the needs, or the entries of a matrix.

    References
    ----------
    - Ferdous, Pothen, Khan, Panyala and Halappanavar, "A Parallel Approximation Algorithm for
      Maximizing Submodular b-Matching", 2021.
    - Coffman, Garey and Johnson, "An application of bin-packing to multiprocessor scheduling",
      1978.
    - Gilmore and Gomory, "A linear programming approach to the cutting-stock problem", 1961.

    Examples
    --------
    >>> from bmatch.balancer import assign
    >>> assign([300, 200, 100, 50], 2).loads
    array([350., 300.])
    >>> assign([3, 3, 2, 2, 2], 2, method="submodular").value
    7.0
    >>> assign([3, 3, 2, 2, 2], 2)
    Assignment(5 tasks on 2 ranks, value=6, bound=6, gap=0%)
    >>> assign([3, 3, 2, 2, 2], 2, sizes=[4, 4, 1, 1, 1], capacity=7).memory
    array([6., 5.])
    >>> assign([1, 5, 2, 2, 2], 2, contiguous=True).owner.tolist()
    [0, 0, 1, 1, 1]
    """
    checked = check_any_costs(costs, n_ranks)
    request = make_request(
        count_tasks(checked),
        n_ranks,
        count_phases(checked),
        max_tasks=max_tasks,
        speeds=speeds,
        initial_loads=initial_loads,
        previous=previous,
        max_moves=max_moves,
        tolerance=tolerance,
        method=method,
        sizes=sizes,
        capacity=capacity,
        block=block,
        block_sizes=block_sizes,
        pinned=pinned,
        apart=apart,
        traffic=traffic,
        move_costs=move_costs,
        coordinates=coordinates,
        contiguous=contiguous,
        topology=topology,
        min_tasks=min_tasks,
        needs=needs,
        block_owner=block_owner,
    )
    return solve(checked, request, progress)


def solve(
    costs: Floats | CostMatrix | Phases, request: AssignmentRequest, progress: Progress | None
) -> Assignment:
    """`assign`, for arguments that have been checked."""
    result = solve_once(costs, request, progress)
    is_default = isinstance(request.max_tasks, str) and request.max_tasks == "auto"
    if isinstance(costs, Phases) or request.given - {"min_tasks"}:
        return result
    if not is_default or request.n_ranks == 1:
        return result
    # Each test is cheaper than the next, and few results pass the first.
    uncapped = replace(request, max_tasks=None)
    worthwhile = result.value / (1 + NOTABLE_LOSS)
    if isinstance(costs, CostMatrix):
        costs_at_best = costs.least(costs.costs)
    else:
        costs_at_best = costs
        if result.mean_load >= worthwhile or costs.max() / request.speeds.max() >= worthwhile:
            return result
    if _native.lower_bound(costs_at_best, uncapped)[1]["bound"] >= worthwhile:
        return result
    value = solve_once(costs, uncapped, progress).value
    return replace(result, uncapped_value=value) if value < worthwhile else result


def solve_once(
    costs: Floats | CostMatrix | Phases, request: AssignmentRequest, progress: Progress | None
) -> Assignment:
    """`solve`, without finding out what the default cap costs."""
    limits = request.limits or TaskLimits()
    if isinstance(costs, CostMatrix):
        if request.limits is not None:
            raise ValueError(
                f"a cost matrix cannot be combined with {' or '.join(sorted(limits.given))}; give "
                "one cost per task, and speeds= for the ranks, or Phases if the columns are phases"
            )
        # SciPy's solvers take a second to import, and a plain list of costs needs none of them.
        from ._matrix.solve import assign_matrix

        return replace(assign_matrix(costs, request, progress), tolerance=request.tolerance)
    arrays, result = _native.assign(costs, request, progress)
    oversized = result["oversized_task"]
    has_blocks, has_traffic = limits.block_sizes is not None, limits.bytes is not None
    has_closed_rank = isinstance(request.max_tasks, np.ndarray) and not request.max_tasks.all()
    return Assignment(
        arrays["owner"],
        arrays["loads"],
        result["bound"],
        result["mean_load"],
        result["moves"],
        None if oversized < 0 else oversized,
        request.method,
        arrays["memory"] if has_blocks or limits.sizes is not None else None,
        result["off_rank_traffic"] if has_traffic else None,
        result["moved"],
        traffic_by_level=arrays["traffic_by_level"] if has_traffic else None,
        fetched=arrays["fetched"] if has_blocks else None,
        concurrent=isinstance(costs, Phases) and costs.concurrent,
        total_traffic=None if limits.bytes is None else float(limits.bytes.sum()),
        tolerance=request.stated_tolerance,
        _can_require_tasks=limits.min_tasks is None and not has_closed_rank,
    )
