"""The greedy b-matching, found in parallel."""

import numpy as np

from .._arcs import marked_degrees, open_edges, transfer_mask
from ..arrays import Ints, Mask
from ..graph import Graph, keep_edges
from ._suitor import suitor_mask


def suitor(graph: Graph, b: Ints, n_threads: int, least: float = 0.0) -> Mask:
    """The edges that the sorted greedy picks among those that weigh `least` or more."""
    return suitor_mask(graph, np.minimum(b, graph.degrees), least, n_threads)


def make_maximal(graph: Graph, matched: Mask, b: Ints, n_threads: int) -> Mask:
    """`matched`, with the edges that the greedy can still add."""
    room = b - marked_degrees(graph, matched, n_threads)
    rest = keep_edges(graph, open_edges(graph, matched, room, n_threads), n_threads)
    if rest.n_edges == 0:
        return matched
    return matched | transfer_mask(rest, suitor(rest, room, n_threads), graph, n_threads)
