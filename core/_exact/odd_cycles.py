"""From the optimum of a general graph's relaxation, in which some edges are halves, to its own."""

import numpy as np

from .._arrays import Ints, Mask
from .._graph import Graph, keep_edges
from .._runtime.resources import require_memory
from . import _passes, infeasible
from ._blossoms import BYTES_PER_VERTEX
from ._general import General, reduced_size
from ._open_edges import OpenEdges
from ._paths import Paths
from .clock import Clock
from .grid import Wides


def whole_edges(
    graph: Graph, weights: Wides, least: Ints, most: Ints, cover: Paths, clock: Clock
) -> Mask:
    """`cover` has solved the double cover. A `most` above the degree is no limit.

    The reduction takes much room for each edge, so it first gets a few likely ones. What that
    answer leaves to gain decides whether any other edge needs a look.
    """
    halves = np.add(*np.split(cover.chosen, 2))
    support = (halves > 0).view(np.uint8)
    n_odd = _passes.round_halves(graph, halves)
    chosen = np.right_shift(halves, 1, dtype=np.uint8)
    if n_odd == 0:
        return chosen
    edges = OpenEdges(graph, weights, cover.prices)
    is_unlimited = most > graph.degrees

    def solve(marks: Mask | None) -> Mask:
        arcs = slice(None) if marks is None else np.flatnonzero(marks)
        part = graph if marks is None else keep_edges(graph, marks, 1)
        limits = np.where(is_unlimited, part.degrees + 1, most)
        size = reduced_size(part, least, limits)
        require_memory(BYTES_PER_VERTEX * size, "the blossoms of an exact solve", "lower b")
        general = General(part, weights[arcs], least, limits, chosen[arcs], edges.means)
        if (found := general.solve(clock.watch("odd cycles", size))) is None:
            raise infeasible.odd_parts(graph, general.odd_parts())
        mask = np.zeros_like(chosen)
        mask[arcs] = found
        return mask

    if reduced_size(graph, least, most) == graph.n_vertices:
        return solve(None)
    likely = edges.likely(support)
    try:
        known = solve(likely)
    except infeasible.InfeasibleError:
        return solve(None)
    possible = edges.possible(known, least, most)
    return solve(possible | likely) if (possible > likely).any() else known
