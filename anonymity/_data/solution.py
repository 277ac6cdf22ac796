"""The form in which every solver's answer reaches the cells: who each released row admits."""

from dataclasses import dataclass

import numpy as np

from ...core._arrays import Ids, Ints


@dataclass(frozen=True, eq=False)
class Solution:
    """People fall into groups, and released rows into patterns of identical ones.

    Attributes
    ----------
    groups : int32 array
        The group of each person, numbered from 0 without gaps.
    counts : int64 array
        How many rows each pattern has.
    starts, members : int64 array, int32 array
        Pattern r admits everyone in the groups `members[starts[r]:starts[r + 1]]`.
    """

    groups: Ids
    counts: Ints
    starts: Ints
    members: Ids

    def sizes(self) -> Ints:
        """How many people each group has."""
        return np.bincount(self.groups)

    def patterns(self) -> Ints:
        """The pattern of each entry of `members`."""
        return np.repeat(np.arange(len(self.counts)), np.diff(self.starts))

    def demands(self, k: Ints) -> Ints:
        """The largest k in each group."""
        largest = np.zeros(self.groups.max() + 1, np.int64)
        np.maximum.at(largest, self.groups, k)
        return largest
