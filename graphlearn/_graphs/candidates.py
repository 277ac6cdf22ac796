"""The graph of near pairs from which a solver chooses, and how it grows."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...core._arrays import Ints
from ...core._graph import Graph, arc_tails
from ...core._runtime.progress import Progress
from ...core._runtime.resources import require_memory
from .._neighbours.rows import Rows, unite
from .._neighbours.search import NeighbourSearch, same_rows

_BYTES_PER_CANDIDATE = 80  # an index and a length, in the lists, their transpose and the graph
_SERVED_AT_ONCE = 0.9  # the share of the samples for which the first search finds enough


def find_candidates(
    search: NeighbourSearch, wanted: Ints, n_threads: int, progress: Progress | None
) -> Graph:
    """Join each sample v to at least its `wanted[v]` nearest, where that many are known."""
    n = len(wanted)
    k = int(np.quantile(wanted, _SERVED_AT_ONCE, method="higher"))
    require_memory(
        _BYTES_PER_CANDIDATE * int(np.maximum(wanted, k).sum()),
        f"a graph of {n:,} samples with {k:,} candidates each",
        "lower b or n_candidates",
    )
    found = search.among_samples(k, n_threads, progress)
    if search.metric != "precomputed":
        found = _spread_duplicates(search, found, k)
    # These are the two steps of `to_graph`; taken apart, the first lists are freed between them.
    found = found.transposed()
    graph = found.both_ways()
    del found
    # The few who want many more are searched apart, so that the others do not pay for them.
    while len(greedy := np.flatnonzero(wanted > k)):
        k = min(max(2 * k, int(wanted[greedy].min())), int(wanted.max()))
        graph = grow(graph, search, greedy, k, n_threads)
    return graph


def grow(graph: Graph, search: NeighbourSearch, which: Ints, k: int, n_threads: int) -> Graph:
    """With the k nearest of the samples `which` as well."""
    found = search.around_samples(which, k, n_threads)
    more = Graph.from_edges(
        which[arc_tails(found.indptr)],
        found.indices,
        found.weights,
        graph.n_vertices,
        symmetrize="min",
    )
    return unite(graph, more)


def _spread_duplicates(search: NeighbourSearch, found: Rows, k: int) -> Rows:
    """Let each of more than k identical samples list the next k of them, round a circle.

    A search would give all of them the same k, and make hubs that no solver can undo.
    """
    full = np.flatnonzero(found.sizes == k)
    nearest, farthest = found.indptr[full], found.indptr[full + 1] - 1
    # The distance between copies may be a rounding error above zero, but it is always the same.
    tied = found.weights[nearest] == found.weights[farthest]
    if tied.sum() <= k:
        return found
    crowded = full[tied]
    crowded = crowded[same_rows(search.X[crowded], search.X[found.indices[farthest[tied]]])]
    if len(crowded) <= k:
        return found
    lists = found.take(crowded)
    links = sp.coo_array(
        (np.ones(len(lists.indices)), (crowded[arc_tails(lists.indptr)], lists.indices)),
        shape=(len(found),) * 2,
    )
    groups = connected_components(links, directed=False)[1][crowded]
    order = np.argsort(groups, kind="stable")
    crowded, groups = crowded[order], groups[order]
    first = np.searchsorted(groups, groups)
    alike = same_rows(search.X[crowded], search.X[crowded[first]])
    large = alike & (np.bincount(groups, alike)[groups] > k)
    crowded, groups = crowded[large], groups[large]
    first = np.searchsorted(groups, groups)[:, None]
    size = np.bincount(groups)[groups][:, None]
    places = np.arange(len(crowded))[:, None] - first + np.arange(1, k + 1)
    circle = crowded[first + places % size]
    return found.replace_rows(crowded, Rows.from_table(circle, np.zeros(circle.shape)))
