"""A lower bound that holds for every choice of levels, by branch and bound over the lattice.

An interval of the lattice is all nodes between two. A release at any of them is also one in which
each cell takes its own level between the two, so a bound for that relaxation holds for them all.
The intervals always cover the lattice, and so the lowest of their bounds is true at every step.
"""

import heapq

from .._models.model import Model
from .._solvers.config import SolverConfig
from .bound import bound_of_rows
from .lattice import Lattice, Node
from .records import RecordSet


def lattice_bound(
    rows: RecordSet, lattice: Lattice, value: float, n_ks: int, model: Model, solver: SolverConfig
) -> float:
    """With the least loss of the forms, and at most the `value` of a release. Collective.

    `rows` are by partition, and have at most `n_ks` different k.
    """
    config = rows.context.config.levels
    budget = min(config.max_bounds, max(config.max_bounded_rows // rows.n_rows, 1))
    # Of each interval: its bound, whether that is final until it is split, and its ends.
    intervals = [(0.0, False, lattice.bottom, lattice.top)]
    while budget and intervals[0][0] < value:
        bound, is_settled, low, high = heapq.heappop(intervals)
        if is_settled and low == high:
            return bound
        if is_settled:
            for first, last in _halves(lattice, low, high):
                least = lattice.least_loss(first) if lattice.are_nested(first, last) else 0.0
                # With the same finest levels, the bound would hardly rise until no choice is left.
                is_settled = low == first != last
                heapq.heappush(intervals, (max(bound, least), is_settled, first, last))
            continue
        if lattice.are_nested(low, high):
            schema = lattice.schema(low, high)
            bound = max(bound, bound_of_rows(rows, schema, value, n_ks, model, solver))
        heapq.heappush(intervals, (bound, True, low, high))
        budget -= 1
    return min(intervals[0][0], value)


def _halves(lattice: Lattice, low: Node, high: Node) -> list[tuple[Node, Node]]:
    """One column stays at its finest level, or leaves it: that for which leaving costs most."""
    raised = {
        at: (*low[:at], low[at] + 1, *low[at + 1 :]) for at in range(len(low)) if low[at] < high[at]
    }
    at = max(raised, key=lambda each: lattice.least_loss(raised[each]))
    return [(low, (*high[:at], low[at], *high[at + 1 :])), (raised[at], high)]
