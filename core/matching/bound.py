"""An upper bound on the weight of a b-matching."""

import numpy as np

from .._watch import Watch
from ..arrays import Ints
from ..graph import Graph
from ..prices._sweep import excess, sweep


def matching_bound(graph: Graph, b: Ints, n_threads: int) -> float:
    prices = np.zeros(graph.n_vertices)
    sweep(graph, b, prices, 30, 1.0, 8, n_threads, Watch())
    return float((b * prices).sum() + excess(graph, prices, 1, n_threads).sum() / 2)
