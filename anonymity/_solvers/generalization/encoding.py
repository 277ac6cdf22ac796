"""The encoding for ranges, sets and hierarchy levels, with suppressed columns among them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Executor
from ..._data.column import first_rows, renumbered, row_ids
from ..config import BoundConfig
from ..encoding import Encoding
from ..problem import Problem
from ..ranks import divided
from ._geometry import GeneralizationGeometry
from ._row_bounds import RowBounds
from ._tree import KDTree
from .points import Points, points_of

LIGHTEST_WEIGHT = 1e-3  # of the heaviest; a lighter one would vanish in single precision
ORDER_LEAF = 32  # rows that `order` leaves unsorted, which is well below any part or window
BOUND_LEAF = 12  # rows; smaller leaves take more of the work to reach
ROUNDING = 1e-6  # for each lane; more than single precision can add to a cost


@dataclass(frozen=True, eq=False)
class Generalization(Encoding):
    points: Points
    scale: float

    @classmethod
    def for_search(cls, problem: Problem) -> Self:
        scale = float(problem.weights.max()) or 1.0
        weights = np.maximum(problem.weights / scale, LIGHTEST_WEIGHT)
        return cls(points_of(problem.attributes, weights), scale)

    @classmethod
    def for_bound(cls, problem: Problem) -> Self:
        scale = float(problem.weights.max())
        return cls(points_of(problem.attributes, problem.weights / scale, beyond_least=True), scale)

    def take(self, rows: Ints) -> Self:
        return replace(self, points=self.points.take(rows))

    def geometry(self) -> GeneralizationGeometry:
        return GeneralizationGeometry(self.points)

    def order(self, rng: np.random.Generator) -> Ids:
        return KDTree(self.points, ORDER_LEAF, int(rng.integers(2**62))).order

    def _rounded_down(self, costs: Floats) -> Floats:
        slack = ROUNDING * len(self.points.types)
        return np.maximum(costs * (1 - slack) - slack, 0)

    def distances(self, row: int) -> Floats:
        others = np.arange(len(self.points.records), dtype=np.int32)
        return self._rounded_down(self.geometry().distances(row, others))

    def row_bounds(
        self, alike: Ids, masses: Ints, needs: Ints, config: BoundConfig, executor: Executor
    ) -> Floats:
        distinct = self.points.take(first_rows(alike))
        own = np.zeros(alike.max() + 1, np.int64)
        np.add.at(own, alike, masses)
        tree = KDTree(distinct, BOUND_LEAF, 0)
        boost = np.clip(config.full_effort_rows / len(alike), 1, config.most_boost)
        work = int(config.tree_work * boost), int(config.branching_work * boost)
        bounds = RowBounds(
            distinct.take(tree.order), own[tree.order], tree, *work, executor.n_threads
        )
        places = np.argsort(tree.order).astype(np.int32)[alike]
        cases = row_ids([places, renumbered(needs)], len(needs))
        rows = first_rows(cases)
        ranks = divided(executor, np.ones(len(rows), np.int64))
        mine = rows[ranks.own]
        found = ranks.join(bounds.of(places[mine], needs[mine], executor.progress))
        return self._rounded_down(found[cases])
