"""Brings a b-matching up to its degrees, with more candidates where the first ones do not do."""

from dataclasses import replace

import numpy as np

from ...core._arcs import transfer_mask
from ...core._arrays import Ints
from ...core._graph import Graph, changed, keep_edges
from ...core._runtime.progress import Progress
from .._neighbours.search import NeighbourSearch
from ._augment import augment
from .affinity import LocalGaussian
from .candidates import grow

# Further out, an edge would sooner be a shortcut across the data than a link to a neighbour.
MAX_DOUBLINGS = 4

# To a solver any edge is better than none, so its weakest ones join leftovers that are far apart.
RECONSIDERED_SHARE = 0.02

_ALWAYS_GROWN = 1000  # so many short samples get more candidates in any round, which costs little
_STEEPNESS = 4.0  # of an edge's cost, exp(this d^2 / (s(u) s(v))); higher shuns long edges more


def fill_matching(
    matching: Graph,
    candidates: Graph,
    b: Ints,
    k: int,
    search: NeighbourSearch,
    gaussian: LocalGaussian,
    n_threads: int,
    progress: Progress | None,
) -> Graph:
    """From a matching of affinities, a fuller one of lengths. Samples had k candidates each."""
    n = len(b)
    if matching.n_edges:
        strong = matching.weights >= np.quantile(
            matching.weights, RECONSIDERED_SHARE, method="lower"
        )
        matching = keep_edges(matching, strong.view(np.uint8), n_threads)
    room = b - matching.degrees
    for doublings in range(MAX_DOUBLINGS + 1):
        if doublings:
            k = min(2 * k, n - 1)
            # No round on a large graph adds more candidates than the first search did.
            short = np.flatnonzero(room)[: max(_ALWAYS_GROWN, n >> doublings)]
            candidates = grow(candidates, search, short, k, n_threads)
        everything = np.ones(len(matching.indices), np.uint8)
        chosen = transfer_mask(matching, everything, candidates, n_threads)
        augment(_costs(candidates, gaussian, n_threads), chosen, room, progress)
        matching = keep_edges(candidates, chosen, n_threads)
        if room.sum() < 2 or k >= n - 1:
            break
    return matching


def _costs(candidates: Graph, gaussian: LocalGaussian, n_threads: int) -> Graph:
    """So steep in the scaled length that many short edges cost less than one long one."""
    affinities = replace(gaussian, sharpness=1.0).within(candidates, n_threads)
    return changed(affinities, weights=affinities.weights**-_STEEPNESS)
