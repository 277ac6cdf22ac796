"""Covers as what a matching leaves: v keeps b(v) edges if at most degree - b(v) are taken."""

from .._arrays import Ints, complement
from .._cutoffs import heaviest_cutoffs, mark_admitted
from .._graph import Graph, keep_edges
from .._matching.suitor import suitor
from .._subgraph import Choice


def drop_redundant(cover: Graph, b: Ints, n_threads: int) -> Choice:
    """Remove from a cover, heaviest first, every edge that both its ends can spare."""
    return Choice(cover, complement(suitor(cover, cover.degrees - b, n_threads)))


def mce(graph: Graph, b: Ints, n_threads: int) -> Choice:
    """Matching Complement Edge cover: what the greedy (degree - b)-matching leaves.

    That matching takes every edge that is among the last b of neither end, since both ends still
    have room when its turn comes. So it is enough to match the others, at most sum(b) of them,
    however large degree - b is.
    """
    cutoffs = heaviest_cutoffs(graph, graph.degrees - b, n_threads)
    contested = complement(mark_admitted(graph, *cutoffs, 2, n_threads))
    return drop_redundant(keep_edges(graph, contested, n_threads), b, n_threads)
