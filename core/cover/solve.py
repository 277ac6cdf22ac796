"""The public entry to the cover solvers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints
from ..graph import Graph, as_graph, vertex_name
from ..subgraph import Subgraph, make_subgraph
from ..threads import resolve_threads
from ..validation import check_choice, check_counts
from .complement import mce


def b_edge_cover(
    graph: Any,
    b: ArrayLike,
    *,
    method: str = "auto",
    clip: bool = False,
    n_threads: int | None = None,
) -> Subgraph:
    """Choose light edges, at least b(v) at each vertex v."""
    check_choice("method", method, ("auto", "mce"))
    graph = as_graph(graph)
    threads = resolve_threads(n_threads)
    choice = mce(graph, _demands(graph, b, clip), threads)

    def bound(result: Subgraph) -> float:
        return (result.value + float(np.minimum(result.weights, 0).sum())) / 2

    return make_subgraph(choice, method, bound, threads)


def _demands(graph: Graph, b: ArrayLike, clip: bool) -> Ints:
    demands = check_counts("b", b, graph.n_vertices, "vertex")
    short = np.flatnonzero(demands > graph.degrees)
    if len(short) and not clip:
        v = short[0]
        others = f" ({len(short) - 1} more vertices are short too)" if len(short) > 1 else ""
        raise ValueError(
            f"no cover exists: b is {demands[v]} at vertex {vertex_name(graph.labels, v)}, whose "
            f"degree is {graph.degrees[v]}{others}; lower b, or pass clip=True to cap it at the degree"
        )
    return np.minimum(demands, graph.degrees)
