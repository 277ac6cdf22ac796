"""The strongly connected components of the whole graph, from those of each region."""

import numpy as np
import scipy.sparse as sp

from ...core._arrays import Ids, Ints
from ...core._runtime.progress import Progress
from ._components import StrongComponents, propagate_minimum
from .compatibility import Graph

FAR = np.iinfo(np.int64).max  # the minimum over no border rows


def global_labels(graph: Graph, matching: sp.csr_array, progress: Progress | None) -> Ids:
    """For each person node and then each row node, its component under a perfect `matching`.

    All regions hold a sparse graph on the border's rows, whose arcs stand for paths. They put its
    components in topological order, and add an arc for each row that can reach an earlier one. Once
    none can, these are the border's components in the whole graph. Any other node is in one of them
    exactly if it lies on a path from that one to itself.
    """
    region, border, n_people = graph.region, graph.border, graph.edges.n_people
    matched = matching.data, matching.indices + n_people, matching.indptr
    stored = sp.csr_array(matched, (n_people, sum(matching.shape)))
    components = StrongComponents(stored, graph.edges, progress)
    labels = components.labels
    if not border.size:
        return labels
    arcs, own, size = components.condensation(), labels[n_people + border.rows], border.size

    def least_along(arcs: Ids, values: Ints) -> Ints:
        least = np.full(components.count, FAR)
        np.minimum.at(least, own, values[border.places])
        propagate_minimum(arcs, least)
        return least

    # The rows of one of a region's own components are joined both ways.
    examples = np.empty(components.count, np.int64)
    examples[own] = border.places
    mates = np.c_[border.places, examples[own]][border.places != examples[own]]
    known = np.concatenate(region.each(mates.astype(np.int32)))
    known = np.r_[known, known[:, ::-1]]
    while True:
        order = StrongComponents(sp.csr_array((np.ones(len(known), bool), known.T), (size, size)))
        places = order.count - 1 - order.labels.astype(np.int64)
        # Place and number are one integer, so that a minimum also names its row.
        named = places * size + np.arange(size)
        earliest = least_along(arcs, named)
        latest = least_along(arcs[::-1, ::-1], FAR - 1 - named)
        reached = region.least(border.spread(earliest[own], FAR)) % size
        reaching = (FAR - 1 - region.least(border.spread(latest[own], FAR))) % size
        found = np.r_[np.c_[np.arange(size), reached], np.c_[reaching, np.arange(size)]]
        found = found[places[found[:, 0]] > places[found[:, 1]]]
        if not len(found):
            break
        known = np.r_[known, found.astype(np.int32)]
    is_inside = (latest < FAR) & (earliest // size == (FAR - 1 - latest) // size)
    joined = np.where(is_inside, components.count + earliest // size, np.arange(components.count))
    return joined.astype(np.int32)[labels]
