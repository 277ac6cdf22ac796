"""Run a method on the parts, and bound the optimum."""

from collections.abc import Callable

from .dash import g_dash, med, r_dash, t_dash
from .greedy import lazy_greedy
from .greedyml import DEFAULT_BRANCHING, accumulate, branching_within
from .request import SelectionRequest
from .result import Selection
from .workers import Workers

_DASH: dict[str, Callable[[Workers, int], None]] = {
    "r_dash": r_dash,
    "t_dash": t_dash,
    "g_dash": g_dash,
    "med": med,
}


def solve_distributed(request: SelectionRequest) -> Selection:
    workers = Workers(request)
    machines, k, branching = workers.machines, workers.k, None
    if k and request.method in _DASH:
        _DASH[request.method](workers, k)
    elif k:
        branching = _branching(workers)
        accumulate(workers, k, lazy_greedy, branching)
    queries, rounds = machines.queries, machines.rounds
    loads = machines.executor.allgather((workers.load, workers.load_bytes))
    indices, gains, value, bound = workers.outcome()
    return Selection(
        indices,
        gains,
        value,
        max(value, bound),
        request.method,
        machines.queries,
        machines.rounds,
        machines.queries - queries,
        machines.rounds - rounds,
        max(load[0] for load in loads),
        max(load[1] for load in loads),
        workers.n_parts,
        branching,
    )


def _branching(workers: Workers) -> int:
    request = workers.request
    if request.method != "greedyml":
        return max(workers.n_parts, 2)
    if request.memory_limit is not None:
        return branching_within(workers, workers.k, request.memory_limit)
    return request.branching or DEFAULT_BRANCHING
