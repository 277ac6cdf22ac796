"""Run a method on all the elements, and bound the optimum."""

from functools import partial

import numpy as np

from ._oracle import QueryCount
from .bound import best_total, prefix_bound, remaining_total
from .constraints import SelectionLimits
from .greedy import greedy, lazy_greedy
from .greedy_boost import lag, ls_pgb
from .linear_seq import linear_seq
from .request import SelectionRequest
from .result import Selection
from .search import Method, SubsetSearch, single_gains

_GREEDY: dict[str, Method] = {"greedy": greedy, "lazy_greedy": lazy_greedy}
_RANDOMISED = {"linear_seq": linear_seq, "ls_pgb": ls_pgb, "lag": lag}


def solve_on_one_machine(request: SelectionRequest) -> Selection:
    objective, tally = request.objective, QueryCount()
    k = request.count(len(objective))
    base = None
    if len(request.initial):
        base = objective._open(objective.rows.take(request.initial), tally, request.n_threads)
        base.extend(np.arange(base.n))
        tally.rounds += 1
    oracle = objective._open(objective.rows, tally, request.n_threads, base)
    singles = single_gains(oracle, request.initial, request.progress)
    limits = SelectionLimits.of(request.quotas, request.budget)
    search = SubsetSearch(oracle, np.arange(oracle.n), limits, singles)
    search.stops_early = bool(request.stop_early)

    method = _GREEDY.get(request.method) or partial(
        _RANDOMISED[request.method], epsilon=request.epsilon, seed=request.seed
    )
    oracle.begin_stage(request.progress, "choosing", k)
    if k:
        method(search, k)
    oracle.end_stage()

    queries, rounds = tally.queries, tally.rounds
    most = best_total(singles, k, limits)[0]
    if request.method in _GREEDY and request.constraint is None:
        most = min(most, prefix_bound(search.gains, k))
    if most > oracle.value:
        most = min(most, oracle.value + remaining_total(search, k)[0])
    value = oracle.offset + oracle.value
    return Selection(
        search.chosen,
        search.gains,
        value,
        max(value, min(oracle.offset + most, objective._ceiling())),
        request.method,
        tally.queries,
        tally.rounds,
        tally.queries - queries,
        tally.rounds - rounds,
        len(objective),
        int(objective.rows.row_bytes().sum()),
    )
