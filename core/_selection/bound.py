"""Upper bounds on the optimum from marginal gains.

For any set S, the optimum is at most f(S) plus the largest total of gains on S that a feasible set
can collect. A gain measured earlier, on a subset of S, can stand in for the present one.
"""

import math

import numpy as np

from .._arrays import Floats, Ints
from .constraints import SelectionLimits
from .search import SubsetSearch, largest

_POSITIVE = math.ulp(0)


def per_unit_cost(gains: Floats, costs: Floats) -> Floats:
    """Gain over cost, where a free gain is infinite and no gain is zero."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(gains, costs, out=np.zeros(len(gains)), where=gains > 0)


def best_total(gains: Floats, k: int, limits: SelectionLimits) -> tuple[float, Ints]:
    """A bound on the gains of any k elements within the limits, and the elements it rests on."""
    if limits.groups is None and limits.costs is None:
        top = largest(gains, k, _POSITIVE)
        return _exact_sum(gains[top]), top
    useful = limits.fitting(np.flatnonzero(gains > 0))
    top = useful if limits.groups is None else _within_quotas(gains, useful, limits)
    top = top[largest(gains[top], k, _POSITIVE)]
    total = _exact_sum(gains[top])
    if limits.costs is None:
        return total, top
    packed_total, packed = _fractional_knapsack(gains[useful], limits.costs[useful], limits.budget)
    return min(total, packed_total), _either(len(gains), top, useful[packed])


def _either(n: int, first: Ints, second: Ints) -> Ints:
    marked = np.zeros(n, bool)
    marked[first] = marked[second] = True
    return np.flatnonzero(marked)


def _exact_sum(values: Floats) -> float:
    # The same whatever the order, which differs between one machine and many.
    return math.fsum(values.tolist())


def _within_quotas(gains: Floats, useful: Ints, limits: SelectionLimits) -> Ints:
    assert limits.groups is not None and limits.quotas is not None
    ranked = useful[np.lexsort((-gains[useful], limits.groups[useful]))]
    groups = limits.groups[ranked]
    place_in_group = np.arange(len(ranked)) - np.searchsorted(groups, groups)
    return ranked[place_in_group < limits.quotas[groups]]


def _fractional_knapsack(gains: Floats, costs: Floats, budget: float) -> tuple[float, Ints]:
    density = per_unit_cost(gains, costs)
    order = np.argsort(-density, kind="stable")
    spent = np.cumsum(costs[order])
    whole = int(np.searchsorted(spent, budget, "right"))
    total = _exact_sum(gains[order[:whole]])
    if whole < len(order):
        left = budget - (spent[whole - 1] if whole else 0)
        total += float(gains[order[whole]] * (left / costs[order[whole]]))
    return total, order[: whole + 1]


def remaining_total(search: SubsetSearch, k: int) -> tuple[float, Ints]:
    """`best_total` of the present gains, of which only those that matter are measured again."""
    width = 2 * k
    while True:
        total, support = best_total(search.upper, k, search.limits)
        if (search.seen_at[support] == search.size).all():
            return total, support
        search.refresh(_either(len(search.ids), support, largest(search.upper, width, _POSITIVE)))
        width *= 4


def prefix_bound(gains: Floats, k: int) -> float:
    """A bound from the greedy's own gains: at each step, no element gained more than its choice."""
    return float(np.min(np.cumsum(gains) + (k - 1) * gains, initial=math.inf))
