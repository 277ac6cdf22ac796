"""Groups and covers of one block whose ranges, sets and hierarchy levels lose little.

The block is split into parts of a few hundred rows, which threads work on independently, so the
time is near linear and the answer does not depend on their number. Every round splits the groups
into different parts, so that no border stays.
"""

import numpy as np

from ....core._arrays import Ids, Ints
from ....core._runtime._watch import Watch
from ....core._runtime.executor import Tick
from ..._data.column import first_rows, renumbered
from ._grouping import group_blocks
from ._splitting import Splitter
from .points import Points

PART = 512  # rows, for the first groups and for linking
WIDE_PART = 2048  # rows, for improving groups
LARGEST_LINKED_GROUP = 256  # rows; linking takes memory and time quadratic in a part
MOST_HUBS = 256  # each costs a pass over all groups
HUB_RATIO = 2  # of a hub's k to anyone else's

# Effort is in comparisons of a row with a box, for each row; heat is in multiples of its penalty.
ROUNDS = 16
GROUPING_EFFORT = 400
GROUPING_HEAT = 1.0
LINKING_EFFORT = 3000
LINKING_HEAT = 0.05
COLD_OVERSHOOT = 0.1  # the heat falls so far below 0, so that the last rounds take only gains
FEWEST_GROUPS, MOST_GROUPS = 8, 200  # that fill a part, however large or small they are


class BoxSearch:
    """`boost` multiplies every effort."""

    def __init__(self, boost: float, rng: np.random.Generator, tick: Tick, n_threads: int):
        self.boost = boost
        self.rng = rng
        self.watch = Watch(lambda *_: tick())
        self.n_threads = n_threads

    def _seed(self) -> int:
        return int(self.rng.integers(2**62))

    def _parts(self, points: Points, rows: Ids, groups: Ids, limit: int) -> tuple[Ids, Ints]:
        """`rows` in parts of whole groups, and where the parts start."""
        ids = renumbered(groups[rows])
        sizes = np.bincount(ids)
        shuffled = self.rng.permutation(len(rows))
        members = rows[shuffled[first_rows(ids[shuffled])]]
        weights = np.clip(sizes, limit // MOST_GROUPS, limit // FEWEST_GROUPS)
        tree = Splitter(points, members, weights, np.ones_like(sizes), limit, self._seed())
        order = rows[np.argsort(np.argsort(tree.order)[ids], kind="stable")]
        return order, np.r_[0, np.cumsum(sizes[tree.order])][tree.leaf_edges()]

    def group(self, points: Points, k: Ints) -> Ids:
        """A strict cover, in which each group is named after one of its rows."""
        n = len(k)
        if k.max() == n:
            return np.zeros(n, np.int32)
        groups = np.full(n, -1, np.int32)

        def work_on(order: Ids, edges: Ints, heat: float) -> None:
            settings = GROUPING_EFFORT * self.boost, heat, PART, self._seed()
            group_blocks(points, k, order, edges, groups, *settings, self.n_threads, self.watch)

        # A high k keeps its part large. Its group is made first, and the rest is split again.
        while len(free := np.flatnonzero(groups < 0).astype(np.int32)):
            tree = Splitter(points, free, np.ones(len(free), np.int64), k[free], PART, self._seed())
            work_on(free[tree.order], tree.leaf_edges(), 0)
        for heat in np.maximum(
            np.linspace(GROUPING_HEAT, -COLD_OVERSHOOT * GROUPING_HEAT, ROUNDS), 0
        ):
            work_on(*self._parts(points, np.arange(n, dtype=np.int32), groups, WIDE_PART), heat)
        return groups
