"""The public entry to the matching solvers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..graph import as_graph
from ..subgraph import Choice, Subgraph, make_subgraph
from ..threads import resolve_threads
from ..validation import check_choice, check_counts
from .suitor import suitor


def b_matching(
    graph: Any, b: ArrayLike, *, method: str = "auto", n_threads: int | None = None
) -> Subgraph:
    """Choose heavy edges, at most b(v) at each vertex v."""
    check_choice("method", method, ("auto", "suitor"))
    graph = as_graph(graph)
    threads = resolve_threads(n_threads)
    limits = np.minimum(check_counts("b", b, graph.n_vertices, "vertex"), graph.degrees)
    choice = Choice(graph, suitor(graph, limits, threads))
    return make_subgraph(choice, method, lambda result: 2 * result.value, threads)
