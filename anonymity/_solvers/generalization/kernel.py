"""The kernel for ranges, sets and hierarchy levels, with masked columns among them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Executor, Tick
from ..._data.column import first_rows, renumbered, row_ids
from ..kernel import Kernel
from ..problem import Problem
from ..ranks import divided
from ._bound import Bounds
from ._geometry import BoxGeometry
from ._splitting import Splitter
from .points import Points, points_of
from .search import BoxSearch

LIGHTEST_WEIGHT = 1e-3  # of the heaviest
ORDERED_ROWS = 64  # in a run that `order` leaves unsorted
BOUND_EFFORT = 800  # comparisons of a row with a box, for each row
BOUND_LEAF = 12  # rows
ROUNDING = 1e-6  # for each lane; more than single precision can add to a cost
SMALL_ROWS, MOST_BOOST = 20_000, 4  # a smaller table gets the effort of this one, within a factor


def boost_for(n: int) -> float:
    """How much more effort a row gets in a small table, where time hardly matters."""
    return min(max(SMALL_ROWS / n, 1), MOST_BOOST)


@dataclass(frozen=True, eq=False)
class Generalization(Kernel):
    points: Points
    scale: float
    boost: float

    cells = "generalisations"
    has_whole_costs = False

    @classmethod
    def _of(cls, problem: Problem, lightest: float) -> Self:
        scale = float(problem.weights.max()) or 1.0
        points = points_of(
            problem.attributes,
            np.maximum(problem.weights / scale, lightest),
            beyond_least=not lightest,
        )
        return cls(points, scale, boost_for(len(problem.k)))

    @classmethod
    def for_search(cls, problem: Problem) -> Self:
        return cls._of(problem, LIGHTEST_WEIGHT)

    @classmethod
    def for_bound(cls, problem: Problem) -> Self:
        return cls._of(problem, 0)

    def take(self, rows: Ints) -> Self:
        return replace(self, points=self.points.take(rows))

    def _tree(self, k: Ints, limit: int, seed: int) -> Splitter:
        rows = np.arange(len(k), dtype=np.int32)
        return Splitter(self.points, rows, np.ones_like(k), k, limit, seed)

    def groups(self, k: Ints, rng: np.random.Generator, tick: Tick, n_threads: int) -> Ids:
        return renumbered(BoxSearch(self.boost, rng, tick, n_threads).group(self.points, k))

    def geometry(self) -> BoxGeometry:
        return BoxGeometry(self.points)

    def order(self, rng: np.random.Generator) -> Ids:
        ones = np.ones(len(self.points.records), np.int64)
        return self._tree(ones, ORDERED_ROWS, int(rng.integers(2**62))).order

    def _rounded_down(self, costs: Floats) -> Floats:
        slack = ROUNDING * len(self.points.kinds)
        return np.maximum(costs * (1 - slack) - slack, 0)

    def distances(self, row: int) -> Floats:
        others = np.arange(len(self.points.records), dtype=np.int32)
        return self._rounded_down(self.geometry().distances(row, others))

    def floors(self, alike: Ids, masses: Ints, needs: Ints, executor: Executor) -> Floats:
        distinct = self.take(first_rows(alike))
        own = np.zeros(alike.max() + 1, np.int64)
        np.add.at(own, alike, masses)
        tree = distinct._tree(np.ones_like(own), BOUND_LEAF, 0)
        points, budget = distinct.points.take(tree.order), int(BOUND_EFFORT * self.boost)
        bounds = Bounds(points, own[tree.order], tree, budget, executor.n_threads)
        places = np.argsort(tree.order).astype(np.int32)[alike]
        cases = row_ids([places, renumbered(needs)], len(needs))
        rows = first_rows(cases)
        ranks = divided(executor, np.ones(len(rows), np.int64))
        mine = rows[ranks.own]
        floors = ranks.join(bounds.of(places[mine], needs[mine], executor.progress))
        return self._rounded_down(floors[cases])
