"""The kernel for cells that are exact or masked."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Executor, Tick
from ..column_generation._offers import Offers
from ..kernel import Kernel
from ..problem import Problem
from . import _packing
from ._geometry import MaskGeometry
from ._paying import LoweringWalk, OfferingWalk
from .candidates import SPREAD
from .floors import row_floors
from .grouping import improved_groups, initial_groups
from .packing import PackedTable, masking_appeal, pack, repacked, sorted_rows

LISTING_WORK = 4_000  # times that a walk over the paying patterns may look at each row
LOWERING_WORK = 4 * LISTING_WORK  # the whole table has more patterns than its blocks
LIGHTEST_WEIGHT = 1e-9  # of the heaviest; a lighter one would vanish in the sums
FREE_WEIGHT = 1e-3  # of the lightest other, for a column of weight 0


@dataclass(frozen=True, eq=False)
class Suppression(Kernel):
    table: PackedTable
    scale: float

    cells = "masks"
    has_whole_costs = True

    @classmethod
    def for_search(cls, problem: Problem) -> Self:
        codes, weights = problem.codes, problem.weights
        columns = np.flatnonzero(codes.max(axis=0))
        heaviest = float(weights[columns].max())
        guiding = np.ones(len(weights))
        if heaviest:
            scaled = np.clip(np.minimum(weights, heaviest) / heaviest, LIGHTEST_WEIGHT, 1)
            guiding = np.where(weights > 0, scaled, FREE_WEIGHT * scaled[weights > 0].min())
        columns = columns[np.argsort(masking_appeal(codes, guiding)[columns], kind="stable")]
        return cls(pack(codes, columns, guiding), heaviest)

    @classmethod
    def for_bound(cls, problem: Problem) -> Self:
        codes, weights = problem.codes, problem.weights
        columns = np.flatnonzero((weights > 0) & (codes.max(axis=0) > 0))
        return cls(pack(codes, _finest_first(codes, columns), weights), 1.0)

    def take(self, rows: Ints) -> Self:
        return replace(self, table=self.table.take(rows))

    def groups(self, k: Ints, rng: np.random.Generator, tick: Tick, n_threads: int) -> Ids:
        return improved_groups(self.table, k, initial_groups(self.table, k, tick), rng, tick)

    def geometry(self) -> MaskGeometry:
        return MaskGeometry(self.table)

    @cached_property
    def _appeal(self) -> Floats:
        return masking_appeal(_packing.unpack_codes(self.table), self.table.weights)

    def order(self, rng: np.random.Generator) -> Ids:
        # The columns that are likely to stay unmasked tend to come first.
        appeal = self._appeal * rng.uniform(1 - SPREAD, 1 + SPREAD, len(self._appeal))
        table = repacked(self.table, np.argsort(appeal, kind="stable"))
        return sorted_rows(table.words).astype(np.int32)

    @cached_property
    def _walked(self) -> PackedTable:
        codes = _packing.unpack_codes(self.table)
        return pack(codes, _finest_first(codes, np.arange(codes.shape[1])), self.table.weights)

    def offer_all(
        self, prices: Floats, shares: Floats, margin: float, offers: Offers, tick: Tick
    ) -> bool:
        walk = OfferingWalk(self._walked, prices, shares, margin, offers)
        return walk.run(LISTING_WORK * len(prices), tick)

    def lowered(self, prices: Floats, shares: Floats, tick: Tick) -> Floats | None:
        lowered = prices.copy()
        walk = LoweringWalk(self.table, prices, shares, lowered)
        return lowered if walk.run(LOWERING_WORK * len(prices), tick) else None

    def distances(self, row: int) -> Floats:
        return _packing.distances(self.table, row)

    def floors(self, alike: Ids, masses: Ints, needs: Ints, executor: Executor) -> Floats:
        own = np.zeros(alike.max() + 1, np.int64)
        np.add.at(own, alike, masses)
        return row_floors(self.table, masses, needs, own[alike] < needs, executor)


def _finest_first(codes: Ids, columns: Ints) -> Ints:
    """Walks end soonest if they split the rows most finely first."""
    appeal = masking_appeal(codes, np.ones(codes.shape[1]))[columns]
    return columns[np.argsort(-appeal, kind="stable")]
