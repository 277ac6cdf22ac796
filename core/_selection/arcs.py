"""The arcs of a graph in the directions in which they were given."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._adjacency import matrix_entries
from .._graph import Graph
from .rows import ElementRows


def has_directions(graph: Any) -> bool:
    """Whether this form of graph can tell an arc from its reverse."""
    if hasattr(graph, "is_multigraph"):
        return bool(graph.is_directed())
    return not isinstance(graph, Graph)


def read_arcs(graph: Any) -> tuple[ElementRows, Any]:
    """Each vertex's arcs to the others, with duplicates added up, and the vertices' names.

    `graph` is a square matrix, a tuple (u, v) or (u, v, w), or a directed NetworkX graph.
    """
    labels = None
    if isinstance(graph, tuple) and len(graph) in (2, 3):
        n = Graph.from_edges(*graph, symmetrize="max").n_vertices
        u, v = (np.asarray(ends).astype(np.int64) for ends in graph[:2])
        w = np.ones(len(u)) if len(graph) == 2 or graph[2] is None else np.asarray(graph[2], float)
    elif hasattr(graph, "is_multigraph"):
        checked = Graph.from_networkx(graph, symmetrize="max")
        n, labels = checked.n_vertices, checked.labels
        index = {node: i for i, node in enumerate(graph)}
        arcs = [(index[a], index[b], x) for a, b, x in graph.edges(data="weight", default=1)]
        u, v, w = np.array(arcs, float).reshape(-1, 3).T
        u, v = u.astype(np.int64), v.astype(np.int64)
    else:
        entries = matrix_entries("graph", graph)
        n = Graph.from_scipy(entries, symmetrize="max").n_vertices
        u, v, w = entries.row, entries.col, entries.data
    proper = u != v
    return ElementRows.from_scipy(
        sp.csr_array((w[proper], (u[proper], v[proper])), shape=(n, n))
    ), labels
