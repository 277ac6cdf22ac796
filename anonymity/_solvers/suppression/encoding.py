"""The encoding for cells that are exact or suppressed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Executor, Tick
from ..column_generation._pool import ColumnPool
from ..config import BoundConfig
from ..encoding import Encoding
from ..problem import Problem
from ._geometry import SuppressionGeometry
from ._patterns import DualRepair, ExactPricing, PatternClusters
from .packing import ORDER_SPREAD, PackedTable, pack
from .row_bounds import RADIUS_GROWTH, row_bounds

# Times that a walk over the patterns may look at each row.
CLUSTERING_WORK = 600  # enough for all patterns of about a dozen columns
PRICING_WORK = 4_000  # about the work of heuristic pricing, which takes over beyond it
REPAIR_WORK = 4 * PRICING_WORK  # the whole table has more patterns than its partitions

LIGHTEST_WEIGHT = 1e-9  # of the heaviest; a lighter one would vanish in the sums
FREE_WEIGHT = 1e-3  # of the lightest other, for a column of weight 0


@dataclass(frozen=True, eq=False)
class Suppression(Encoding):
    table: PackedTable
    scale: float

    @classmethod
    def for_search(cls, problem: Problem) -> Self:
        codes, weights = problem.codes, problem.weights
        columns = np.flatnonzero(codes.max(axis=0))
        heaviest = float(weights[columns].max())
        guiding = np.ones(len(weights))
        if heaviest:
            scaled = np.clip(np.minimum(weights, heaviest) / heaviest, LIGHTEST_WEIGHT, 1)
            guiding = np.where(weights > 0, scaled, FREE_WEIGHT * scaled[weights > 0].min())
        return cls(pack(codes, columns, guiding).likeliest_kept_first(), heaviest)

    @classmethod
    def for_bound(cls, problem: Problem) -> Self:
        codes, weights = problem.codes, problem.weights
        columns = np.flatnonzero((weights > 0) & (codes.max(axis=0) > 0))
        return cls(pack(codes, columns, weights).finest_first(), 1.0)

    def take(self, rows: Ints) -> Self:
        return replace(self, table=self.table.take(rows))

    def geometry(self) -> SuppressionGeometry:
        return SuppressionGeometry(self.table)

    def order(self, rng: np.random.Generator) -> Ids:
        return self.table.order(rng.uniform(1 - ORDER_SPREAD, 1 + ORDER_SPREAD, self.table.d))

    def distances(self, row: int) -> Floats:
        return self.geometry().distances(row, np.arange(len(self.table), dtype=np.int32))

    def row_bounds(
        self, alike: Ids, masses: Ints, needs: Ints, config: BoundConfig, executor: Executor
    ) -> Floats:
        own = np.zeros(alike.max() + 1, np.int64)
        np.add.at(own, alike, masses)
        return row_bounds(self.table, masses, needs, own[alike] < needs, config, executor)

    def pattern_clusters(self, k: Ints, limit: float, tick: Tick) -> Ids:
        """Cluster the rows by patterns that cost up to `limit`, cheapest first; -1 is no cluster.

        On a wide table it stops early, since the patterns are too many.
        """
        labels = np.full(len(k), -1, np.int32)
        walk, radius = PatternClusters(self.table, k, labels), 0.0
        while walk.run(radius, CLUSTERING_WORK * len(k), tick) and walk.next_radius < limit:
            radius = max(walk.next_radius, RADIUS_GROWTH * radius)
        return labels

    @cached_property
    def _finest_first(self) -> PackedTable:
        return self.table.finest_first()

    def price_exactly(
        self, prices: Floats, shares: Floats, margin: float, pool: ColumnPool, tick: Tick
    ) -> bool:
        walk = ExactPricing(self._finest_first, prices, shares, margin, pool)
        return walk.run(np.inf, PRICING_WORK * len(prices), tick)

    def feasible_prices(self, prices: Floats, shares: Floats, tick: Tick) -> Floats | None:
        lowered = prices.copy()
        walk = DualRepair(self.table, prices, shares, lowered)
        return lowered if walk.run(np.inf, REPAIR_WORK * len(prices), tick) else None
