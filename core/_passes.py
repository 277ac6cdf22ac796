"""Sums over the marked edges of a graph, whichever ranks hold them."""

from . import _arcs
from ._arrays import Ints, Mask
from ._graph import Graph


def marked_degrees(graph: Graph, mask: Mask, n_threads: int) -> Ints:
    return graph.blocks.share(_arcs.marked_degrees(graph, mask, n_threads))


def marked_weight(graph: Graph, mask: Mask, n_threads: int) -> float:
    """Summed vertex by vertex, so that threads and ranks do not change the rounding."""
    return float(graph.blocks.share(_arcs.marked_weights(graph, mask, n_threads)).sum()) / 2
