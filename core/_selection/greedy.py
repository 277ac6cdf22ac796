"""The greedy algorithm (Nemhauser, Wolsey and Fisher, 1978), plain and lazy.

Both pick the same elements: the largest gain that fits the limits, with ties to the smaller index.
"""

from collections.abc import Callable

import numpy as np

from ._lazy_greedy import run_lazy_greedy
from .bound import per_unit_cost
from .search import SubsetSearch


def greedy(search: SubsetSearch, k: int) -> None:
    """Measure every gain again before each choice."""
    _better_order(search, k, _eager)


def lazy_greedy(search: SubsetSearch, k: int) -> None:
    """Measure only the gains that could be the largest."""
    _better_order(search, k, _lazy)


def _eager(search: SubsetSearch, k: int, per_cost: bool) -> None:
    while search.size < k:
        candidates = search.limits.after(search.chosen).fitting(np.flatnonzero(search.upper >= 0))
        if not len(candidates):
            return
        keys = search.refresh(candidates)
        if per_cost and search.limits.costs is not None:
            keys = per_unit_cost(keys, search.limits.costs[candidates])
        if search.add(int(candidates[np.argmax(keys)])) == 0 and search.stops_early:
            return


def _lazy(search: SubsetSearch, k: int, per_cost: bool) -> None:
    chosen = run_lazy_greedy(search, k, per_cost)
    search.record(chosen, search.upper[chosen])


def _better_order(
    search: SubsetSearch, k: int, grow: Callable[[SubsetSearch, int, bool], None]
) -> None:
    """Under a budget, keep the better of choosing by gain and by gain per cost.

    Either can be arbitrarily poor, but not both (Leskovec et al., "Cost-effective outbreak
    detection in networks", 2007).
    """
    start = search.chosen
    grow(search, k, False)
    if search.limits.costs is None:
        return
    by_gain, value = search.chosen, search.oracle.value
    search.restart(start)
    grow(search, k, True)
    if search.oracle.value < value:
        search.restart(by_gain)
