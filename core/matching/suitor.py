"""The greedy b-matching, found in parallel."""

import numpy as np

from .._cutoffs import mark_admitted
from ..arrays import Ints, Mask
from ..graph import Graph
from ._suitor import suitor_cutoffs


def suitor(graph: Graph, b: Ints, n_threads: int, least: float = 0.0) -> Mask:
    """The edges that the sorted greedy picks among those that weigh `least` or more."""
    cutoffs = suitor_cutoffs(graph, np.minimum(b, graph.degrees), least, n_threads)
    return mark_admitted(graph, *cutoffs, 2, n_threads)
