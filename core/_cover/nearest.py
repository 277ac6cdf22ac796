"""What follows from each vertex's b lightest edges: a cover, a pruning and a reduction."""

import numpy as np

from .._arcs import negated_weights
from .._arrays import Floats, Ints, Mask
from .._cutoffs import heaviest_cutoffs, mark_admitted
from .._graph import Graph, changed, keep_edges
from .._matching.suitor import suitor
from .._passes import marked_degrees
from .._prices._sweep import reduced_weights


def _negated(graph: Graph, n_threads: int) -> Graph:
    return changed(graph, weights=negated_weights(graph, n_threads))


def nearest(graph: Graph, b: Ints, n_threads: int) -> Mask:
    """The edges that are among the b lightest of either end."""
    negated = _negated(graph, n_threads)
    return mark_admitted(negated, *heaviest_cutoffs(negated, b, n_threads), 1, n_threads)


def _savings(graph: Graph, b: Ints, n_threads: int) -> Floats:
    """mu(u) + mu(v) - w(uv) for each arc, where mu(v) is the b-th lightest weight at v, or 0."""
    keys, _ = heaviest_cutoffs(_negated(graph, n_threads), b, n_threads)
    return -reduced_weights(graph, np.where(b > 0, -keys, 0.0), n_threads)


def prune(graph: Graph, b: Ints, n_threads: int) -> Graph:
    """The graph without the edges heavier than mu(u) + mu(v), which no optimum or greedy uses.

    A cover could trade such an edge for one of the b lightest at each end, and be lighter.
    """
    return keep_edges(graph, (_savings(graph, b, n_threads) >= 0).view(np.uint8), n_threads)


def via_matching(graph: Graph, b: Ints, n_threads: int) -> Mask:
    """For b <= 1: a greedy matching by savings, and the lightest edge of each vertex it misses."""
    savings = changed(graph, weights=_savings(graph, b, n_threads))
    matched = suitor(savings, b, n_threads)
    return matched | nearest(graph, b - marked_degrees(graph, matched, n_threads), n_threads)
