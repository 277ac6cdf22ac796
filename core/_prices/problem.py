"""A matching or a cover, seen as the same problem."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints, Mask, complement
from .._graph import Graph
from .._passes import marked_weight
from .._result import relative_gap
from .._subgraph import Choice
from ._sweep import excess

# The share of a sum's terms by which a bound is rounded outward: 4,500 roundings of each.
ROUNDING = 1e-12
# Weights that are tested for being whole at once: the first few settle most graphs, and the
# pieces keep the copies small.
_GLANCE, _PIECE = 64, 2**20


@dataclass(frozen=True)
class DegreeProblem:
    """Maximise (`sign` 1) the weight with degrees <= b, or minimise (-1) it with degrees >= b.

    A cover is what a matching with the limits degree - b leaves, and both have the same prices. So
    the kernels only ever solve matchings; `room` and `flip` translate. `b` is at most the degree.
    """

    graph: Graph
    b: Ints
    sign: int
    n_threads: int
    offset: float = 0.0
    """The weight of the edges outside `graph` that the solution holds in any case."""

    def gap(self, value: float, bound: float) -> float:
        return relative_gap(self.offset + value, self.offset + bound)

    def room(self, part: Graph) -> Ints:
        """The matching's limits on a part of the graph that holds some solution."""
        return np.minimum(self.b, part.degrees) if self.sign > 0 else part.degrees - self.b

    def flip(self, mask: Mask) -> Mask:
        """A solution's mask from the matching's, or the other way round."""
        return mask if self.sign > 0 else complement(mask)

    def value(self, choice: Choice) -> float:
        return marked_weight(*choice, self.n_threads)

    def bound(self, prices: Floats) -> float:
        """The bound that `prices` prove. In a cover's, large terms cancel."""
        paid = float((self.b * prices).sum())
        beyond = float(excess(self.graph, prices, self.sign, self.n_threads).sum()) / 2
        return paid + self.sign * (beyond + ROUNDING * beyond)

    def tighter(self, *bounds: float) -> float:
        """The best of some bounds, rounded outward, and back if every solution has a whole value.

        So it meets a value only if that is the optimum, however large one of the weights is.
        """
        best = min(self.sign * bound for bound in bounds)
        best += ROUNDING * (abs(best) + abs(self.offset))
        if self._whole_weights and math.isfinite(best):
            best = math.floor(best)
        return float(self.sign * best) + 0.0

    @cached_property
    def _whole_weights(self) -> bool:
        pieces = np.split(self.graph.weights, range(_GLANCE, len(self.graph.weights), _PIECE))
        return all(self.graph.blocks.each(all((part == np.rint(part)).all() for part in pieces)))
