"""The usual ways to hand out tasks, for comparison."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core._arrays import Floats
from ._costs import CostMatrix, check_any_costs, count_tasks
from ._counter import draw_tasks
from ._phases import Phases
from ._request import AssignmentRequest, make_request

COUNTER = "shared counter (simulated)"


def _phase_loads(phases: Phases, owner: NDArray[Any], request: AssignmentRequest) -> Floats:
    work = np.column_stack(
        [np.bincount(owner, costs, request.n_ranks) for costs in phases.matrix.T]
    )
    loads = work / request.speeds[:, None]
    loads[:, : None if phases.concurrent else 1] += request.initial_loads[:, None]
    return loads


def baseline_loads(
    costs: Any,
    n_ranks: int,
    *,
    speeds: ArrayLike | None = None,
    initial_loads: ArrayLike | None = None,
) -> dict[str, Floats]:
    """The ranks' loads under round robin, contiguous blocks and a simulated shared counter.

    The counter has its best form: the rank that is free first takes the largest task that is left,
    and taking it costs nothing. That is one draw for each task, and one more for each rank. None of
    the three knows of caps, limits or forbidden pairs.

    Parameters
    ----------
    costs : array of shape (tasks,), matrix of shape (tasks, ranks), or Phases
        As in `assign`, but with no forbidden pair. The counter goes by the sum of a task's phases.
    n_ranks : int
        The number of ranks.
    speeds : array of shape (ranks,), optional
        A task takes its cost divided by its rank's speed.
    initial_loads : array of shape (ranks,), optional
        When each rank is free to start.

    Returns
    -------
    dict of float arrays of shape (ranks,), or (ranks, phases)
        By the name of the baseline.

    Notes
    -----
    **Guarantee.** Loads are defined as in `assign`, so the makespans can be compared. The counter
    is a simulation: a real one also waits for its messages.

    **Cost.** O(n log n + n log p + p) time and O(n + p) memory for n tasks and p ranks. A matrix
    adds O(n p) of both.

    Examples
    --------
    >>> from bmatch.balancer import baseline_loads
    >>> for name, loads in baseline_loads([4, 1, 3, 1], 2).items():
    ...     print(name, loads)
    round robin [7. 2.]
    blocks [5. 4.]
    shared counter (simulated) [5. 4.]
    """
    checked = check_any_costs(costs, n_ranks)
    n = count_tasks(checked)
    request = make_request(n, n_ranks, speeds=speeds, initial_loads=initial_loads)
    if isinstance(checked, Phases):
        table = checked.matrix.sum(axis=1, keepdims=True)
    elif not isinstance(checked, CostMatrix):
        table = checked[:, None]
    elif len(checked.costs) == n * n_ranks:
        table = checked.costs.reshape(n, n_ranks)
    else:
        raise ValueError(
            "round robin, blocks and a shared counter may put any task on any rank, "
            "so they cannot be compared on costs with forbidden pairs"
        )
    tasks, drawn_by = np.arange(n), np.empty(n, np.int32)
    largest_first = np.argsort(-table.mean(axis=1), kind="stable")
    drawn_by[largest_first] = draw_tasks(
        table[largest_first], request.speeds, request.initial_loads
    )
    owners: dict[str, NDArray[Any]] = {
        "round robin": tasks % n_ranks,
        "blocks": tasks * n_ranks // max(n, 1),
        COUNTER: drawn_by,
    }
    if isinstance(checked, Phases):
        return {name: _phase_loads(checked, owner, request) for name, owner in owners.items()}
    return {
        name: request.loads(owner, table[tasks, owner if table.shape[1] > 1 else 0])
        for name, owner in owners.items()
    }
