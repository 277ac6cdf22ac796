"""Assign tasks to ranks."""

from typing import Any

from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.progress import Progress
from . import _native
from .assignment import Assignment
from .costs import CostMatrix, check_any_costs, count_tasks
from .request import Request, make_request


def assign(
    costs: Any,
    n_ranks: int,
    *,
    max_tasks: ArrayLike | None = "even",
    speeds: ArrayLike | None = None,
    initial_loads: ArrayLike | None = None,
    previous: ArrayLike | Assignment | None = None,
    max_moves: int | None = None,
    method: str = "auto",
    tolerance: float | None = None,
    progress: Progress | None = None,
) -> Assignment:
    """Give every task a rank, so that the last rank finishes as early as possible.

    The same input always gives the same answer. In the greedy, equal costs go in task order and
    equal loads in rank order. With one cost per task it takes O(n log p) time.

    Parameters
    ----------
    costs
        One number per task, or a tasks x ranks matrix. A pair is forbidden by a missing entry of
        a sparse matrix, and by an infinite or masked entry of a dense one. Zero is a cost.
    max_tasks
        The most tasks on a rank: an integer, one per rank, None for no cap, or "even" for
        ceil(n / p), which is in proportion to `speeds` if they are given.
    speeds
        One per rank; a task takes its cost divided by its rank's speed.
    initial_loads
        When each rank is free to start, in the units of the result's `loads`.
    previous
        An assignment to start from, or its `owner` array, with -1 for a new task.
    max_moves
        How many tasks may leave their previous rank.
    method
        "submodular" is the greedy of Ferdous et al. (2021): the heaviest task goes first, to the
        lightest rank with a free slot. "auto" refines it by moves and swaps until it meets the
        bound or stalls.
    tolerance
        The share above the bound at which refining stops; also the gain that is not worth leaving
        `previous` for. By default 0.001 when rebalancing, and otherwise at most 1e-6.

    Examples
    --------
    >>> assign([300, 200, 100, 50], 2).loads
    array([350., 300.])
    >>> assign([3, 3, 2, 2, 2], 2, method="submodular").value
    7.0
    >>> assign([3, 3, 2, 2, 2], 2)
    Assignment(5 tasks on 2 ranks, value=6, bound=6, gap=0%)
    """
    checked = check_any_costs(costs, n_ranks)
    request = make_request(
        count_tasks(checked),
        n_ranks,
        max_tasks=max_tasks,
        speeds=speeds,
        initial_loads=initial_loads,
        previous=previous,
        max_moves=max_moves,
        tolerance=tolerance,
        method=method,
    )
    return solve(checked, request, progress)


def solve(costs: Floats | CostMatrix, request: Request, progress: Progress | None) -> Assignment:
    """`assign`, for arguments that have been checked."""
    if isinstance(costs, CostMatrix):
        # SciPy's solvers take a second to import, and a plain list of costs needs none of them.
        from .matrix.solve import assign_matrix

        return assign_matrix(costs, request, progress)
    owner, loads, result = _native.assign(costs, request, progress)
    oversized = result["oversized_task"]
    return Assignment(
        owner,
        loads,
        result["bound"],
        result["mean_load"],
        result["moves"],
        None if oversized < 0 else oversized,
        request.method,
    )
