"""Choose a cover whose ranges, sets and hierarchy levels lose little.

Rows are split into blocks of a few hundred, which threads and ranks work on independently, so the
time is near linear and the answer does not depend on their number. Every round splits the groups
into different blocks, so that no border stays.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....core._watch import Watch
from ....core.arrays import Floats, Ids, Ints
from ....core.progress import Progress
from ..._forms.cells import Attribute
from ..._models.cover import Cover
from ..._table.column import example_rows, row_ids
from ..run import ALONE, Run
from ._bound import Bounds
from ._grouping import group_blocks
from ._hubs import CoverBoxes
from ._linking import link_blocks
from ._splitting import Splitter
from .points import Points, points_of

BLOCK = 512  # rows, for the first groups and for linking
WIDE_BLOCK = 2048  # rows, for improving groups
LARGEST_LINKED_GROUP = 256
MOST_HUBS = 256
LIGHTEST_WEIGHT = 1e-3  # of the heaviest; even a column of weight 0 is not widened for nothing

# Effort is in comparisons of a row with a box, for each row; heat is in multiples of its penalty.
ROUNDS = 16
GROUPING_EFFORT = 400
GROUPING_HEAT = 1.0
LINKING_EFFORT = 3000
LINKING_HEAT = 0.05
BOUND_EFFORT = 800


def generalise(
    attributes: list[Attribute],
    k: Ints,
    *,
    weights: Floats,
    strict: bool,
    seed: int,
    n_threads: int,
    progress: Progress | None,
    run: Run = ALONE,
) -> tuple[Cover, float]:
    """A valid cover, and a lower bound on the weighted penalty of any."""
    if k.max() == 1:
        return Cover.of_groups(np.arange(len(k), dtype=np.int32)), 0.0
    unit = float(weights.max()) or 1.0
    points = points_of(attributes, np.maximum(weights / unit, LIGHTEST_WEIGHT))
    search = Search(np.random.default_rng(seed), n_threads, progress, run)
    if strict:
        cover = Cover.of_groups(_renumbered(search.group(points, k)))
    else:
        cover = search.cover(points, k)
    if weights.min() < LIGHTEST_WEIGHT * unit:
        points = points_of(attributes, weights / unit)
    alike = row_ids((attribute.column.codes for attribute in attributes), len(k))
    penalties = _alone(points, alike, k, n_threads, progress, run)
    if k.max() == len(k):
        forced = cover if strict else _forced_cover(alike, k)
        penalties = np.maximum(penalties, CoverBoxes(points, forced).losses())
    # The search works in single precision, so more than its rounding is given back.
    slack = 1e-6 * len(points.kinds)
    return cover, unit * float(np.maximum(penalties * (1 - slack) - slack, 0).sum())


def _renumbered(groups: Ids) -> Ids:
    return (np.cumsum(np.bincount(groups) > 0, dtype=np.int32) - 1)[groups]


def _boost(n: int) -> float:
    """How much more effort a row gets in a small table, where time hardly matters."""
    return min(max(20_000 / n, 1), 4)


def _count_hubs(descending: Ints) -> int:
    """How many of the highest k are at least twice the next one; 0 if many people share them."""
    counts = np.arange(1, min(MOST_HUBS + 1, len(descending)))
    last, following = descending[counts - 1], descending[counts]
    apart = (last >= 2 * following) & (last > counts) & (following <= len(descending) - counts)
    return int(counts[apart].max(initial=0))


class Search:
    def __init__(
        self, rng: np.random.Generator, n_threads: int, progress: Progress | None, run: Run
    ):
        self.rng = rng
        self.n_threads = n_threads
        self.progress = progress
        self.run = run
        self.n_rounds = 0

    def _round(
        self, work: Callable[[int, int], Ids | None], order: Ids, edges: Ints, groups: Ids
    ) -> Ids:
        """Let `work(first, end)` rewrite `groups` in each rank's blocks, and return its links.

        A round that the checkpoint holds is read instead.
        """
        self.n_rounds += 1
        step = f"round-{self.n_rounds}"
        if (saved := self.run.load(step)) is not None:
            groups[:] = saved["groups"]
            return saved["links"]
        blocks = self.run.divide(np.diff(edges))
        first, end = blocks.own.start, blocks.own.stop
        found = work(first, end)
        links = np.empty((0, 2), np.int32) if found is None else blocks.join(found)
        groups[order] = blocks.join(groups[order[edges[first] : edges[end]]])
        self.run.save(step, groups=groups, links=links)
        return links

    def _seed(self) -> int:
        return int(self.rng.integers(2**62))

    def _blocks(self, points: Points, rows: Ids, groups: Ids, limit: int) -> tuple[Ids, Ints]:
        """`rows` in blocks of whole groups, and where the blocks start."""
        ids = _renumbered(groups[rows])
        sizes = np.bincount(ids)
        shuffled = self.rng.permutation(len(rows))
        members = rows[shuffled[example_rows(ids[shuffled])]]
        # A block has several groups however large they are, and not too many however small.
        weights = np.clip(sizes, limit // 200, limit // 8)
        tree = Splitter(points, members, weights, np.ones_like(sizes), limit, self._seed())
        order = rows[np.argsort(np.argsort(tree.order)[ids], kind="stable")]
        return order, np.r_[0, np.cumsum(sizes[tree.order])][tree.leaf_edges()]

    def group(self, points: Points, k: Ints) -> Ids:
        """A strict cover, in which each group is named after one of its rows."""
        n = len(k)
        if k.max() == n:
            return np.zeros(n, np.int32)
        groups = np.full(n, -1, np.int32)
        watch = Watch(self.progress, "grouping rows", (ROUNDS + 1) * n // self.run.size)

        def work_on(order: Ids, edges: Ints, heat: float) -> None:
            effort = GROUPING_EFFORT * _boost(n)
            settings = effort, heat, BLOCK, self._seed(), self.n_threads, watch
            work = partial(group_blocks, points, k, order, edges, groups, *settings)
            self._round(work, order, edges, groups)

        # A high k keeps its block large. Its group is made first, and the rest is split again.
        while len(free := np.flatnonzero(groups < 0).astype(np.int32)):
            tree = Splitter(
                points, free, np.ones(len(free), np.int64), k[free], BLOCK, self._seed()
            )
            work_on(free[tree.order], tree.leaf_edges(), 0)
        for heat in np.maximum(np.linspace(GROUPING_HEAT, -0.1 * GROUPING_HEAT, ROUNDS), 0):
            work_on(*self._blocks(points, np.arange(n, dtype=np.int32), groups, WIDE_BLOCK), heat)
        watch.finish()
        return groups

    def link(self, points: Points, k: Ints) -> Cover:
        groups = self.group(points, k)
        rows = np.flatnonzero(np.bincount(groups)[groups] <= LARGEST_LINKED_GROUP).astype(np.int32)
        if not len(rows):
            return Cover.of_groups(_renumbered(groups))
        order, edges = self._blocks(points, rows, groups, BLOCK)
        work = partial(
            link_blocks,
            points,
            k,
            order,
            edges,
            groups,
            LINKING_EFFORT * _boost(len(k)),
            LINKING_HEAT,
            self._seed(),
            self.n_threads,
            self.progress,
        )
        links = self._round(work, order, edges, groups)
        groups = _renumbered(groups)
        return Cover(groups, np.sort(groups[links], axis=1))

    def cover(self, points: Points, k: Ints) -> Cover:
        """The better of linking everyone, and of linking the hubs only once the rest is done."""
        plain = self.link(points, k)
        by_demand = np.argsort(-k, kind="stable")
        hubs, rest = np.split(by_demand, [_count_hubs(k[by_demand])])
        if not len(hubs):
            return plain
        base = self.link(points.take(rest), k[rest])
        groups = np.empty(len(k), np.int32)
        groups[rest], groups[hubs] = base.groups, base.groups.max() + 1 + np.arange(len(hubs))
        boxes = CoverBoxes(points, Cover(groups, base.links))
        links = np.concatenate([base.links, boxes.link_hubs(k[hubs])])
        better = boxes.losses().sum() < CoverBoxes(points, plain).losses().sum()
        return Cover(groups, links) if better else plain


def _forced_cover(alike: Ids, k: Ints) -> Cover:
    """What every cover contains: those who ask for k = n are everyone's neighbours."""
    groups = _renumbered(np.where(k == len(k), 0, alike + 1))
    others = np.arange(1, groups.max() + 1, dtype=np.int32)
    return Cover(groups, np.c_[np.zeros_like(others), others])


def _alone(
    points: Points, alike: Ids, k: Ints, n_threads: int, progress: Progress | None, run: Run
) -> Floats:
    """At most what each row would lose if it alone had to be hidden."""
    distinct, copies = example_rows(alike).astype(np.int32), np.bincount(alike)
    ones = np.ones_like(copies)
    tree = Splitter(points, distinct, ones, ones, 12, 0)
    budget = int(BOUND_EFFORT * _boost(len(k)))
    bounds = Bounds(points.take(distinct[tree.order]), copies[tree.order], tree, budget, n_threads)
    places = np.argsort(tree.order).astype(np.int32)[alike]
    cases = row_ids([places, k], len(k))
    rows = example_rows(cases)
    blocks = run.divide(np.ones(len(rows), np.int64))
    mine = rows[blocks.own]
    return blocks.join(bounds.of(places[mine], k[mine], progress))[cases]
