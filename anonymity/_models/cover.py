"""The symmetric cover that every solver ends in: who hides among whom."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Ids, Ints


@dataclass(frozen=True)
class Cover:
    """Groups of rows, and links between groups.

    Two different rows are neighbours if they are in one group or in two linked groups. The cover
    is valid when row i has at least k[i] - 1 neighbours and its released cells admit the values
    of i and of all its neighbours. Any two neighbours can then swap released rows. A strict cover
    has no links.

    Attributes
    ----------
    groups : int32 array of shape (n,)
        The group of each row, numbered from 0.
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
        return np.bincount(self.groups, minlength=int(self.links.max(initial=-1)) + 1)

    def crowds(self) -> Ints:
        """For each row, the number of its neighbours plus one for itself."""
        sizes = self.sizes()
        a, b = self.links.T
        linked = np.bincount(a, sizes[b], len(sizes)) + np.bincount(b, sizes[a], len(sizes))
        return (sizes + linked.astype(np.int64))[self.groups]
