"""The optimum of a bipartite graph: an auction comes near, and shortest paths finish."""

import math

import numpy as np

from .._arrays import Floats, Ints, Mask
from .._graph import Graph
from .._prices._sweep import first_prices, sweep
from ._auction import Auction
from ._paths import Paths
from .clock import Clock, OutOfTime
from .grid import Grid, Wides

# Work is counted in passes over the arcs. The values are the fastest on reviewers and R-MAT graphs.
PATIENCE = 6  # for paths, which is about what more bids would take
CACHED = 2**22  # arcs more than one pass, for paths alone: in larger graphs they wait for memory
EFFORT = 24  # for a round of bids; more means that its increment is too small
SCALING = 8  # by which the increment changes
# Increments, as shares of the typical distance between two weights. After the last, paths have a
# try; only if they are slow do the bids go on, to the finest.
FIRST, LAST, FINEST = 0.2, 3e-4, 1e-9
TIED = 1 / 12  # of a unit of the grid: at smaller increments, equal bids take many turns
DRIFT = 0.4  # of a unit of the grid; below a half
SWEEPS = 3  # of the prices that paths start from; more cost about what they save
SAMPLE = 4096  # weights that tell the typical distance


class TwoSided:
    """After `solve`, or when time ran out in it, `paths` holds the edges and prices so far."""

    def __init__(self, graph: Graph, least: Ints, most: Ints, sides: Mask) -> None:
        self.graph, self.least, self.most = graph, least, most
        # Searches start on the side with less room, where each ends soonest.
        room = np.minimum(most, graph.degrees)
        is_tighter = room[sides == 0].sum() <= room[sides == 1].sum()
        self.sides = sides if is_tighter else sides ^ np.uint8(1)

    def start(
        self, weights: Wides, chosen: Mask | None = None, prices: Wides | None = None
    ) -> None:
        chosen = np.zeros(len(weights), np.uint8) if chosen is None else chosen
        prices = np.zeros((self.graph.n_vertices, 2), np.uint64) if prices is None else prices
        self.paths = Paths(self.graph, weights, self.least, self.most, self.sides, chosen, prices)

    def solve(self, whole: Graph, grid: Grid, weights: Wides, clock: Clock) -> None:
        """`whole` is the graph itself, or the one that it is the double cover of."""
        n, n_arcs, unit = self.graph.n_vertices, len(weights), math.ldexp(1, grid.unit)
        places = np.where(self.most > self.graph.degrees, self.least, self.most)
        if places[self.sides == 0].max() <= 1:
            self.start(weights, None, self._first_prices(whole, grid))
            budget = min(EFFORT * n_arcs, n_arcs + CACHED)
            if self.paths.solve(clock.watch("shortest paths", n), budget):
                return
        auction = Auction(
            self.graph, grid.reward, self.least, self.most, self.sides, grid.n_threads
        )

        def serve(increment: float) -> bool:
            return auction.round(increment, EFFORT * n_arcs, clock.watch("bids", 1))

        def hand_over() -> None:
            # Bids among equal weights drive prices up, so they are rounded down. A price that has
            # run away is cut back. Neither turns a price negative, which would break the rules.
            prices = np.clip((auction.prices - DRIFT * unit) * self.sides, -grid.limit, grid.limit)
            self.start(weights, auction.chosen, grid.wide(prices))

        typical = _typical_distance(self.graph.weights)
        last = max(LAST * typical, TIED * unit)
        increment = max(FIRST * max(typical, grid.reward), last)
        try:
            if not serve(increment):
                # Either not all can be served, or some must pay a penalty.
                self.start(np.zeros_like(weights))
                self.paths.solve(clock.watch("shortest paths", n))
                if self.paths.shortage() is not None:
                    return
                increment = max(increment, FIRST * (np.ptp(self.graph.weights) + grid.reward))
                serve(increment)
            while (increment := increment / SCALING) >= FINEST * typical:
                if increment < last:
                    hand_over()
                    if self.paths.solve(clock.watch("shortest paths", n), PATIENCE * n_arcs):
                        return
                    last = increment / 2
                serve(increment)
        except OutOfTime:
            hand_over()
            raise
        hand_over()
        self.paths.solve(clock.watch("shortest paths", n))

    def _first_prices(self, whole: Graph, grid: Grid) -> Wides | None:
        """Sweeps know neither rewards nor least degrees, and equal weights hold them still."""
        if grid.reward or self.least.any() or np.ptp(whole.weights[:SAMPLE]) == 0:
            return None
        room = np.minimum(self.most[: whole.n_vertices], whole.degrees)
        prices = first_prices(whole, room, grid.n_threads)
        sweep(whole, room, prices, SWEEPS, grid.n_threads)
        return grid.wide(np.resize(prices, len(self.sides)) * self.sides)


def _typical_distance(weights: Floats) -> float:
    """Between two good weights. Those far below are penalties, which say little of the prices."""
    sample = np.sort(weights[:: 1 + len(weights) // SAMPLE])
    upper = sample[-1 - len(sample) // 16] - sample[len(sample) * 3 // 4]
    return float(2 * upper or np.ptp(sample) or abs(sample[0]) or 1)
