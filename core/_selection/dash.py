"""R-DASH, G-DASH, T-DASH and MED (Dey, Chen and Kuhnle, "DASH", 2023, Algorithms 3 to 6)."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._arrays import Floats, Ints
from .._runtime.resources import format_bytes
from .elements import Elements, PartSolution
from .greedy_boost import lag
from .greedyml import accumulate, room_for_solutions, solution_bytes
from .randomness import derive, draw_parts
from .search import SubsetSearch
from .threshold_seq import threshold_seq
from .workers import Workers, solution_of

_T_DASH_RATIO = 3 / 8  # the paper's threshold is this share of the optimum over k
_MULTIPLES = (4, 2.8, 2, 1.4, 1)  # of a threshold; finer steps buy a little value with rounds

# What a part sends in T-DASH: its chosen elements, and the ids and value under each threshold.
_Offer = tuple[Elements, list[Ints], list[float]]


def r_dash(workers: Workers, k: int, draw: int = 0) -> None:
    """RandGreeDi with LAG, on the same random bits everywhere, in place of the greedy."""
    method = partial(lag, epsilon=workers.request.epsilon, seed=derive(workers.seed, "lag", draw))
    accumulate(workers, k, method, max(workers.n_parts, 2), draw)


def med(workers: Workers, k: int) -> None:
    """R-DASH on a batch at a time, so that the primary machine never holds k elements per part."""
    request = workers.request
    size = request.batch_size or math.ceil(k / workers.n_parts)
    if request.memory_limit is not None:
        needs = workers.n_parts * solution_bytes(workers, k, request.memory_limit)
        size = int(
            np.searchsorted(needs, room_for_solutions(workers, request.memory_limit), "right")
        )
        if size == 0:
            raise MemoryError(
                f"one element from each part does not fit the memory_limit of "
                f"{format_bytes(request.memory_limit)}; raise the limit, or use fewer parts"
            )
    for draw in range(math.ceil(k / size)):
        r_dash(workers, min(size, k - workers.n_chosen), draw)


def g_dash(workers: Workers, k: int) -> None:
    """Rounds of LAG in which every part also sees all that any part has chosen before."""
    epsilon = workers.request.epsilon
    pool: list[Elements] = []
    best: list[PartSolution] = []

    def solve(part: int, draw: int) -> PartSolution:
        if pool:
            elements = Elements.union([workers.part(part, draw), *pool])
            search = workers.search(elements)
        else:
            elements, search = workers.search_part(part)
        lag(search, k, epsilon, derive(workers.seed, "lag", draw))
        return solution_of(elements, search)

    for draw in range(math.ceil(1 / epsilon)):
        found = workers.machines.run(f"round {draw + 1}", partial(solve, draw=draw))
        solutions = workers.machines.share(found)
        best = [max(best + solutions, key=lambda s: (s.value, len(s.elements)))]
        pool = [Elements.union(pool + [solution.elements for solution in solutions])]
    workers.commit({0: best[0]} if 0 in workers.machines.parts else {})
    _complete(workers, k)


def t_dash(workers: Workers, k: int) -> None:
    """One round of LAT at each guess of the threshold 3/8 OPT / k; the best result is kept."""
    machines = workers.machines
    tops = machines.run("scoring", lambda part: workers.search_part(part)[1].upper.max(initial=0))
    # The optimum lies between the largest single gain and k times that.
    highest = _T_DASH_RATIO * float(max(machines.share(tops)))
    if highest > 0:
        step = 1 + workers.request.epsilon
        thresholds = highest / step ** np.arange(math.ceil(math.log(k, step)) + 1)
        found = machines.run("thresholding", partial(_offer, workers, k, thresholds))
        offers = machines.send(found, lambda part: 0)
        workers.commit(
            machines.run("combining", lambda _: _combine(workers, k, thresholds, offers[0]), offers)
        )
    _complete(workers, k)


def _lat(workers: Workers, search: SubsetSearch, k: int, threshold: float, machine: int) -> None:
    """LAT at the threshold, after LAT at a few multiples of it.

    At one threshold, the best elements get no priority over those that barely pass. The earlier
    calls mend that, and keep what the proof uses: consistency, an average gain near the threshold
    or above it, no gain left above it, and a logarithmic number of rounds.
    """
    # The grid of thresholds uses up the other part of epsilon.
    epsilon = workers.request.epsilon / 2
    for multiple in _MULTIPLES:
        seed = derive(workers.seed, "lat", machine, multiple)
        threshold_seq(search, k, multiple * threshold, epsilon, seed, consistent=True)


def _offer(workers: Workers, k: int, thresholds: Floats, part: int) -> _Offer:
    if workers.has_fixed_parts:
        elements, search = workers.search_part(part)
    else:
        # The proof needs each machine to draw its share independently of the others.
        drawn = draw_parts(workers.held.ids, workers.n_parts, derive(workers.seed, "share"), part)
        elements = workers.held.take(np.flatnonzero(drawn == 0))
        search = workers.search(elements)
    chosen, values = [], []
    for threshold in _side_by_side(search, thresholds):
        search.restart()
        _lat(workers, search, k, threshold, part)
        chosen.append(search.chosen)
        values.append(search.oracle.value)
    union = elements.take(np.unique(np.concatenate(chosen)))
    return union, [elements.ids[positions] for positions in chosen], values


def _combine(workers: Workers, k: int, thresholds: Floats, offers: list[_Offer]) -> PartSolution:
    """Under each threshold, the first part's solution grows from those of the others."""
    pool = Elements.union([offer[0] for offer in offers])
    search = workers.search(pool)
    results = [pair for _, ids, values in offers for pair in zip(ids, values, strict=True)]
    for i, threshold in enumerate(_side_by_side(search, thresholds)):
        search.restart(pool.find(offers[0][1][i]))
        _lat(workers, search, k, threshold, workers.n_parts)
        results.append((pool.ids[search.chosen], search.oracle.value))
    ids, value = max(results, key=lambda result: result[1])
    return PartSolution(pool.take(pool.find(ids)), value)


def _side_by_side(search: SubsetSearch, thresholds: Floats) -> Iterator[float]:
    """The thresholds. No run needs another's answer, so their rounds count as the longest."""
    tally = search.oracle.tally
    start = longest = tally.rounds
    for threshold in thresholds:
        tally.rounds = start
        yield float(threshold)
        longest = max(longest, tally.rounds)
    tally.rounds = longest


def _complete(workers: Workers, k: int) -> None:
    """Where a method ends with fewer than k elements, one round of R-DASH adds the rest."""
    if workers.n_chosen < k:
        r_dash(workers, k - workers.n_chosen, draw=-1)
