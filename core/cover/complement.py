"""Covers as what a matching leaves: v keeps b(v) edges if at most degree - b(v) are taken."""

from .._cutoffs import heaviest_cutoffs, mark_admitted
from ..arrays import Ints, Mask
from ..graph import Graph, keep_edges
from ..matching.suitor import suitor
from ..subgraph import Choice


def lightest_edges(graph: Graph, k: Ints, n_threads: int) -> Mask:
    """The edges that are among the k[v] lightest of either end."""
    cutoffs = heaviest_cutoffs(graph, graph.degrees - k, n_threads)
    return mark_admitted(graph, *cutoffs, 2, n_threads) ^ 1


def drop_redundant(cover: Graph, b: Ints, n_threads: int) -> Choice:
    """Remove from a cover, heaviest first, every edge that both its ends can spare."""
    return Choice(cover, suitor(cover, cover.degrees - b, n_threads) ^ 1)


def mce(graph: Graph, b: Ints, n_threads: int) -> Choice:
    """The complement of the greedy (degree - b)-matching.

    That matching takes every edge that is among the b lightest of neither end, since both ends
    still have room when its turn comes. So it is enough to match the others, at most sum(b).
    """
    contested = lightest_edges(graph, b, n_threads) | (graph.weights < 0)
    return drop_redundant(keep_edges(graph, contested, n_threads), b, n_threads)
