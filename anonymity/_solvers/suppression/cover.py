"""From the edges of a cover to a solution of the candidates model.

Two rows are neighbours if an edge joins them, or if they are copies, which hide each other for
nothing. Row i needs k[i] - 1 neighbours, and its cells admit them all, so any two neighbours can
swap released rows.
"""

import numpy as np

from ....core._arrays import Ids, Ints
from ..._data.solution import Solution
from ..._models._neighbours import neighbour_lists


def solution_of_links(groups: Ids, links: Ids) -> Solution:
    """Each group's rows admit it, and the groups that `links`, of shape (m, 2), joins to it."""
    sizes = np.bincount(groups)
    return Solution(groups, sizes, *neighbour_lists(len(sizes), np.sort(links, axis=1)))


def solution_of_cover(alike: Ids, edges: Ids, k: Ints) -> Solution:
    """`edges`, (m, 2), are distinct pairs of rows that are not copies of each other.

    A row with an edge becomes a group of its own. Its copies that have none stay together.
    """
    n = len(k)
    degrees = np.bincount(edges.ravel(), minlength=n)
    keys = alike.astype(np.int64) * (n + 1) + np.where(degrees > 0, np.arange(n) + 1, 0)
    _, member, numbers, sizes = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    groups = numbers.astype(np.int32)
    missing = np.zeros(len(sizes), np.int64)
    np.maximum.at(missing, groups, k - degrees - sizes[groups])
    among_copies = _links_among_copies(alike[member], sizes, missing)
    return solution_of_links(groups, np.concatenate([groups[edges], among_copies]))


def _links_among_copies(alike: Ids, sizes: Ints, missing: Ints) -> Ids:
    """Link each group to as few of the first others with its values as give it `missing` rows.

    `alike` is sorted, and of the groups with the same values only the first can have several rows.
    """
    first = np.searchsorted(alike, alike)
    place = np.arange(len(alike)) - first
    reach = np.maximum(missing - np.where(place > 0, sizes[first] - 1, 0), missing > 0)
    a = np.repeat(np.arange(len(alike)), reach)
    step = np.arange(len(a)) - np.repeat(np.cumsum(reach) - reach, reach)
    b = first[a] + step + (step >= place[a])
    once = (b < a) | (place[a] >= reach[b])
    return np.column_stack([a[once], b[once]]).astype(np.int32)
