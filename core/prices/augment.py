"""Short augmentations in batches.

The searches of a batch all see the matching as it stood before it, and their paths are applied in
a fixed order. So they can run on any thread or rank, and the outcome is the same.
"""

import numpy as np

from ..arrays import Floats, Ids, Ints, Mask
from ..graph import Graph
from ..passes import marked_degrees
from ._augment import Augmenter

_MAX_REACH = 2**26
_LEAST_BATCH_WORK = 1000

_ARC = np.dtype([("weight", "f8"), ("head", "i4"), ("chosen", "u1")])


def augment(
    graph: Graph, matched: Mask, limits: Ints, prices: Floats, effort: int, n_threads: int
) -> None:
    """Improve `matched` in place: many short searches, then longer ones where room is left."""
    room = limits - marked_degrees(graph, matched, n_threads)
    n_arcs = 2 * graph.n_edges
    budget = (2 << min(effort, 3)) * (n_arcs + 200_000)
    typical = max(64, 2 * n_arcs // max(1, int(np.count_nonzero(graph.degrees))))
    rows = _Rows(graph, matched)
    for level in range(2 + effort):
        starts = np.flatnonzero((room > 0) & (prices > 0))
        starts = starts[np.argsort(-prices[starts], kind="stable")]
        reach = min(2 * typical * 4**level, n_arcs + 1, _MAX_REACH)
        # A batch reads a small part of the graph, so few paths clash and few rows travel.
        size = min(max(max(n_arcs // 16, 2**16) // reach, 8), 4096)
        searcher = Augmenter(rows.first, graph.degrees, prices, room, rows.wanted, reach, n_threads)
        again = starts[:0]
        while budget > 0 and len(again) + len(starts):
            fresh, starts = np.split(starts, [max(size - len(again), 0)])
            batch = np.unique(np.concatenate([again, fresh]))
            batch = batch[room[batch] > 0]
            batch = batch[np.argsort(-prices[batch], kind="stable")]
            vertices, lengths, work = _search(searcher, rows, batch, n_threads)
            searcher.apply(vertices, lengths)
            budget -= max(work, _LEAST_BATCH_WORK)
            # A path that ends in a hole has only moved it, so the next search starts from there.
            holes = vertices[np.cumsum(lengths)[lengths % 2 == 1] - 1]
            again = np.concatenate([batch[lengths > 0], holes])
            again = again[room[again] > 0]
    matched[:] = rows.chosen[: len(matched)]


def _search(
    searcher: Augmenter, rows: "_Rows", batch: Ints, n_threads: int
) -> tuple[Ids, Ints, int]:
    """The paths from all of `batch` end to end, their lengths, and the work; ranks divide it."""
    blocks = rows.graph.blocks
    mine = (
        batch if blocks.comm is None else np.array_split(batch, blocks.comm.size)[blocks.comm.rank]
    )
    searcher.use(rows.heads, rows.weights, rows.chosen)
    paths, lengths, work = searcher.search(mine, n_threads)
    while any(blocks.each(bool((lengths < 0).any()))):
        rows.fetch_wanted()
        searcher.use(rows.heads, rows.weights, rows.chosen)
        redo = np.flatnonzero(lengths < 0)
        paths[redo], lengths[redo], work[redo] = searcher.search(mine[redo], n_threads)
    rows.forget_fetched()
    longest = lengths.max(initial=0)
    vertices = paths[:, :longest][np.arange(longest) < lengths[:, None]]
    return blocks.join(vertices), blocks.join(lengths), sum(blocks.each(int(work.sum())))


class _Rows:
    """This rank's rows, followed by those that it has fetched from others for the present batch."""

    def __init__(self, graph: Graph, matched: Mask) -> None:
        self.graph = graph
        self.first = np.full(graph.n_vertices, -1)
        self.first[graph.blocks.own] = graph.indptr[graph.blocks.own]
        self.wanted = np.zeros(graph.n_vertices, dtype=np.uint8)
        self.heads, self.weights, self.chosen = graph.indices, graph.weights, matched
        self._used = len(matched)
        self._fetched: list[Ints] = []

    def fetch_wanted(self) -> None:
        blocks, degrees = self.graph.blocks, self.graph.degrees
        vertices = np.flatnonzero(self.wanted.view(np.bool_))
        self.wanted[vertices] = 0
        requests = blocks.send_to_owners(vertices, vertices)
        arcs = np.concatenate(blocks.exchange([self._arcs_of(asked) for asked in requests]))
        end = self._used + len(arcs)
        if end > len(self.heads):
            size = end + end // 4
            self.heads = np.resize(self.heads, size)
            self.weights = np.resize(self.weights, size)
            self.chosen = np.resize(self.chosen, size)
        if len(arcs):
            self.weights[self._used : end] = arcs["weight"]
            self.heads[self._used : end] = arcs["head"]
            self.chosen[self._used : end] = arcs["chosen"]
        self.first[vertices] = self._used + np.cumsum(degrees[vertices]) - degrees[vertices]
        self._used = end
        self._fetched.append(vertices)

    def forget_fetched(self) -> None:
        while self._fetched:
            self.first[self._fetched.pop()] = -1
        self._used = len(self.graph.indices)

    def _arcs_of(self, vertices: Ints) -> np.ndarray:
        sizes = self.graph.degrees[vertices]
        at = np.repeat(self.first[vertices] - np.cumsum(sizes) + sizes, sizes)
        at += np.arange(len(at))
        arcs = np.empty(len(at), _ARC)
        arcs["weight"], arcs["head"], arcs["chosen"] = (
            self.weights[at],
            self.heads[at],
            self.chosen[at],
        )
        return arcs
