"""The symmetric cover that the searches for k candidates end in: who hides among whom."""

from dataclasses import dataclass

import numpy as np

from ...core._arrays import Ids, Ints
from .._data.solution import Solution
from .._models._neighbours import neighbour_lists


@dataclass(frozen=True)
class Cover:
    """Groups of rows, and links between groups.

    Two different rows are neighbours if they are in one group or in two linked groups. The cover
    is valid when row i has at least k[i] - 1 neighbours and its released cells admit the values
    of i and of all its neighbours. Any two neighbours can then swap released rows.

    Attributes
    ----------
    groups : int32 array of shape (n,)
        The group of each row, numbered from 0 without gaps.
    links : int32 array of shape (m, 2)
        Distinct pairs of groups, the smaller first.
    """

    groups: Ids
    links: Ids

    @classmethod
    def of_groups(cls, groups: Ids) -> "Cover":
        """The cover without links."""
        return cls(groups, np.empty((0, 2), np.int32))

    def sizes(self) -> Ints:
        """How many rows each group has."""
        return np.bincount(self.groups)

    def solution(self) -> Solution:
        """Each group keeps its rows, and they admit its neighbours."""
        sizes = self.sizes()
        lists = neighbour_lists(len(sizes), np.ascontiguousarray(self.links))
        return Solution(self.groups, sizes, *lists)
