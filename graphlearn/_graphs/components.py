"""Counts the components of a graph, and joins them by a spanning tree of short edges."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from ...core._arrays import Ids, Ints
from ...core._graph import Graph, arc_tails
from .._neighbours.rows import Rows, unite
from .._neighbours.search import NeighbourSearch

# Up to this many samples the tree is the shortest one; beyond, it is found on a subsample.
EXACT_SAMPLES = 20_000


def label_components(graph: Graph) -> tuple[int, Ids]:
    """The number of components and the component of each vertex. An edge of weight 0 counts."""
    # On a symmetric matrix strong components are the components, and need no transpose.
    return connected_components(graph.to_scipy(), connection="strong")


def join_components(graph: Graph, candidates: Graph, search: NeighbourSearch) -> Graph:
    """With one more edge for each component but the first: candidates first, then any pair."""
    graph = _join_by(graph, candidates)
    count, labels = label_components(graph)
    if count == 1:
        return graph
    if search.metric == "precomputed" and sp.issparse(search.X):
        graph = _join_by(graph, Rows.from_scipy(search.X).to_graph())
        if (count := label_components(graph)[0]) > 1:
            raise ValueError(
                f"the stored distances leave {count} components that cannot be joined; store "
                "more of them, or set connect=False"
            )
        return graph
    return unite(graph, _prim(search, labels))


def _join_by(graph: Graph, offered: Graph) -> Graph:
    """With the shortest forest of offered edges that joins components."""
    count, labels = label_components(graph)
    if count == 1:
        return graph
    starts = arc_tails(offered.indptr)
    arcs = np.flatnonzero(labels[starts] < labels[offered.indices])
    arcs = arcs[np.argsort(offered.weights[arcs], kind="stable")]
    a, b = labels[starts[arcs]], labels[offered.indices[arcs]]
    _, first = np.unique(a.astype(np.int64) * count + b, return_index=True)
    # Ranks stand for the lengths: they are never zero, and each names its arc.
    ranks = sp.csr_array((first + 1.0, (a[first], b[first])), shape=(count, count))
    arcs = arcs[minimum_spanning_tree(ranks).data.astype(np.int64) - 1]
    links = Graph.from_edges(
        starts[arcs], offered.indices[arcs], offered.weights[arcs], graph.n_vertices
    )
    return unite(graph, links)


def _prim(search: NeighbourSearch, labels: Ids) -> Graph:
    """Prim's algorithm on whole components, which holds one distance a sample at a time."""
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    stride = -(-len(labels) // EXACT_SAMPLES)
    outside = np.concatenate([group[::stride] for group in members])
    partners, distances = np.zeros(len(outside), np.int64), np.full(len(outside), np.inf)
    newest = int(np.argmax([len(group) for group in members]))
    links = []
    for _ in range(len(members) - 1):
        left = labels[outside] != newest
        outside, partners, distances = outside[left], partners[left], distances[left]
        nearest, lengths = search.closest(outside, members[newest][::stride])
        closer = lengths < distances
        partners[closer], distances[closer] = nearest[closer], lengths[closer]
        best = int(np.argmin(distances))
        u, v, length = outside[best], partners[best], distances[best]
        newest = labels[u]
        if stride > 1:
            u, v, length = _shorten(search, u, members[newest], members[labels[v]])
        links.append((u, v, length))
    us, vs, weights = zip(*links, strict=True)
    return Graph.from_edges(us, vs, weights, len(labels))


def _shorten(search: NeighbourSearch, u: int, own: Ints, others: Ints) -> tuple[int, int, float]:
    """Step to the nearest of the other component and back, twice."""
    end = np.array([u])
    for _ in range(2):
        other_end, _length = search.closest(end, others)
        end, length = search.closest(other_end, own)
    return int(end[0]), int(other_end[0]), float(length[0])
