"""The strongly connected components of the whole graph, from those of each region."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...core._arrays import Ids, Ints
from ._components import StrongComponents, propagate_minimum, topological_places
from .region import Border, Region

FAR = np.iinfo(np.int64).max  # the minimum over no border rows


def global_labels(components: StrongComponents, region: Region, border: Border) -> Ids:
    """For each node of a region, a label that it shares with those of its component in the whole.

    All regions hold a sparse graph on the border's rows, whose arcs stand for paths. They put its
    components in topological order, and add an arc for each row that can reach an earlier one. Once
    none can, these are the border's components in the whole graph. Any other node is in one of them
    exactly if it lies on a path from that one to itself.
    """
    labels = components.labels
    if not border.size:
        return labels
    arcs, own, size = components.arcs(), labels[border.rows], border.size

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
        places = _places(known, size)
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


def _places(arcs: Ids, size: int) -> Ints:
    """For each node, the place of its strong component in a topological order."""
    graph = sp.csr_array((np.ones(len(arcs), bool), arcs.T), (size, size))
    count, labels = connected_components(graph, connection="strong")
    between = labels[arcs][labels[arcs[:, 0]] != labels[arcs[:, 1]]]
    graph = sp.csr_array((np.ones(len(between), bool), between.T), (count, count))
    first_arc, heads = graph.indptr.astype(np.int64), graph.indices.astype(np.int32)
    return topological_places(first_arc, heads)[labels]
