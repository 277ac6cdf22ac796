"""Short augmentations in batches.

The searches of a batch all see the matching as it stood before it, and their paths are applied in
a fixed order. So they can run on any thread or rank, and the outcome is the same.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Ids, Ints, Mask
from .._graph import Graph
from .._passes import marked_degrees
from ._augment import Augmenter, packed_rows

# Work is counted in arcs that are read. A search reads `reach` of them at most.
_MAX_REACH = 2**26  # keeps a search's slots and its count of work within 31 bits
_LEAST_ROW = 64  # the reach allows for rows of this length, however sparse the graph
_WIDENING = 4  # of the reach, from one level to the next
_MAX_DOUBLINGS = 3  # of the budget with the effort, from two passes over the arcs
_SPARE_ARCS = 200_000  # added to each pass, since a small graph can afford many more
_LEAST_BATCH_WORK = 1000  # charged for a batch's calls from Python, so that tiny ones end too
# A batch reads about one part in so many of the graph, so few paths clash and few rows travel.
_BATCH_SHARE, _LEAST_BATCH_ARCS = 16, 2**16
_FEWEST_SEARCHES, _MOST_SEARCHES = 8, 4096  # of a batch: work for threads, and a table that fits
_WAITING_REACH = 2**18  # of the searches that wait for rows at once; up to 176 bytes for each arc


def augment(
    graph: Graph, matched: Mask, limits: Ints, prices: Floats, effort: int, n_threads: int
) -> None:
    """Improve `matched` in place: many short searches, then longer ones where room is left."""
    room = limits - marked_degrees(graph, matched, n_threads)
    n_arcs = 2 * graph.n_edges
    budget = (2 << min(effort, _MAX_DOUBLINGS)) * (n_arcs + _SPARE_ARCS)
    typical = max(_LEAST_ROW, 2 * n_arcs // max(1, int(np.count_nonzero(graph.degrees))))
    rows = _HeldRows(graph, matched)
    for level in range(2 + effort):
        starts = np.flatnonzero((room > 0) & (prices > 0))
        starts = starts[np.argsort(-prices[starts], kind="stable")]
        reach = min(2 * typical * _WIDENING**level, n_arcs + 1, _MAX_REACH)
        batch_arcs = max(n_arcs // _BATCH_SHARE, _LEAST_BATCH_ARCS)
        size = min(max(batch_arcs // reach, _FEWEST_SEARCHES), _MOST_SEARCHES)
        n_waiting = (
            0 if graph.spread is None else min(max(_WAITING_REACH // reach, n_threads), size)
        )
        searcher = Augmenter(
            rows.first, graph.degrees, prices, room, rows.wanted, reach, n_threads, n_waiting
        )
        again = starts[:0]
        while budget > 0 and len(again) + len(starts):
            fresh, starts = np.split(starts, [max(size - len(again), 0)])
            batch = np.unique(np.concatenate([again, fresh]))
            batch = batch[room[batch] > 0]
            batch = batch[np.argsort(-prices[batch], kind="stable")]
            vertices, lengths, work = _search(searcher, rows, batch, n_threads, n_waiting or size)
            searcher.apply(vertices, lengths)
            budget -= max(work, _LEAST_BATCH_WORK)
            # A path that ends in a hole has only moved it, so the next search starts from there.
            holes = vertices[np.cumsum(lengths)[lengths % 2 == 1] - 1]
            again = np.concatenate([batch[lengths > 0], holes])
            again = again[room[again] > 0]
    matched[:] = rows.chosen[: len(matched)]


def _search(
    searcher: Augmenter, rows: "_HeldRows", batch: Ints, n_threads: int, at_once: int
) -> tuple[Ids, Ints, int]:
    """The paths from all of `batch` end to end, their lengths, and the work; ranks divide it."""
    blocks = rows.graph.blocks
    rank, n_ranks = (0, 1) if blocks.comm is None else (blocks.comm.rank, blocks.comm.size)
    n_turns = 1 if blocks.comm is None else -(-len(batch) // (n_ranks * at_once)) or 1
    found = []
    for starts in np.array_split(np.array_split(batch, n_ranks)[rank], n_turns):
        result = None
        while result is None or rows.fetch_wanted():
            searcher.use(rows.heads, rows.weights, rows.chosen)
            result = searcher.search(starts, n_threads, result)
        paths, lengths, work = result
        longest = lengths.max(initial=0)
        found.append((paths[:, :longest][np.arange(longest) < lengths[:, None]], lengths, work))
    rows.forget_fetched()
    vertices, lengths, work = map(np.concatenate, zip(*found, strict=True))
    return blocks.join(vertices), blocks.join(lengths), sum(blocks.each(int(work.sum())))


def _grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    grown = np.empty(size, array.dtype)
    grown[: len(array)] = array
    return grown


class _HeldRows:
    """This rank's rows, followed by those that it has fetched from others for the present batch."""

    def __init__(self, graph: Graph, matched: Mask) -> None:
        self.graph = graph
        self.first = np.full(graph.n_vertices, -1)
        self.first[graph.blocks.own] = graph.indptr[graph.blocks.own]
        self.wanted = np.zeros(graph.n_vertices, dtype=np.uint8)
        self.heads, self.weights, self.chosen = graph.indices, graph.weights, matched
        self._used = len(matched)
        self._fetched: list[Ints] = []

    def fetch_wanted(self) -> bool:
        """Whether any rank wanted a row."""
        blocks, degrees = self.graph.blocks, self.graph.degrees
        if blocks.comm is None:
            return False
        vertices = np.flatnonzero(self.wanted.view(np.bool_))
        if not any(blocks.each(len(vertices))):
            return False
        self.wanted[vertices] = 0
        requests = blocks.exchange(
            np.split(vertices, np.searchsorted(vertices, blocks.starts[1:-1]))
        )
        own = self.first, degrees, self.heads, self.weights, self.chosen
        end = self._used + int(degrees[vertices].sum())
        parts, at = blocks.exchange([packed_rows(asked, *own) for asked in requests]), self._used
        if end > len(self.heads):
            size = end + end // 4
            self.heads = _grown(self.heads, size)
            self.weights = _grown(self.weights, size)
            self.chosen = _grown(self.chosen, size)
        for data in filter(len, parts):
            count = len(data) // 13  # the layout of `packed_rows`: 8 + 4 + 1 bytes an arc
            self.weights[at : at + count] = data[: 8 * count].view(np.float64)
            self.heads[at : at + count] = data[8 * count : 12 * count].view(np.int32)
            self.chosen[at : at + count] = data[12 * count :]
            at += count
        self.first[vertices] = self._used + np.cumsum(degrees[vertices]) - degrees[vertices]
        self._used = end
        self._fetched.append(vertices)
        return True

    def forget_fetched(self) -> None:
        while self._fetched:
            self.first[self._fetched.pop()] = -1
        self._used = len(self.graph.indices)
