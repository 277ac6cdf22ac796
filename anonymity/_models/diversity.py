"""Strict groups of k different people, with l different values and a distance of at most t.

All three survive the union of groups, so groups that are published alike meet them together.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...core._arrays import Flags, Floats, Ids, Ints
from .._data.column import first_rows, row_ids
from .._data.constraints import MISSING, Constraints, Sensitive
from .._data.phrases import count_of_people

# A search stays this far below t, so that no checker's rounding can put a tie above it.
MARGIN = 1e-9
ROUNDING = 1e-11  # of a distance
MOST_STRATA = 32  # few enough that a shortlist can hold some units of each


def distance_limit(t: float) -> float:
    return max(t - MARGIN, ROUNDING)


@dataclass(frozen=True, eq=False)
class EquivalenceClasses:
    """Some `rows` of the table, in `groups` that are numbered from 0 without gaps."""

    constraints: Constraints
    rows: Ints
    groups: Ids

    def _pairs(self, codes: Ids) -> tuple[Ids, Ids]:
        """A number for each row's pair of a group and a code, and the group of each pair."""
        pairs = row_ids([self.groups, codes[self.rows]], len(self.rows))
        return pairs, self.groups[first_rows(pairs)]

    def people(self) -> Ints:
        persons = self.constraints.persons
        return np.bincount(self.groups if persons is None else self._pairs(persons)[1])

    def diversity(self, column: Sensitive) -> Ints:
        """How many different values, not missing, each group has from different people."""
        values, homes = self._pairs(column.values)
        is_known = column.values[self.rows] != MISSING
        counts = is_known[first_rows(values)]
        if self.constraints.persons is not None:
            people = self._pairs(self.constraints.persons)[0]
            held = sp.csr_array((is_known, (values, people)))
            held.eliminate_zeros()
            counts = maximum_bipartite_matching(held, perm_type="column") >= 0
        return np.bincount(homes[counts], minlength=homes[-1] + 1)

    def distances(self, column: Sensitive) -> Floats:
        """The earth mover's distance from each group's values to those of the whole table."""
        pairs, homes = self._pairs(column.points)
        points, counts = column.points[self.rows[first_rows(pairs)]], np.bincount(pairs)
        sizes = np.bincount(self.groups)
        if not column.is_ordered:
            excess = np.maximum(counts / sizes[homes] - column.shares[points], 0)
            return np.bincount(homes, excess).astype(np.float64)
        # The group's distribution function is level from each of its points to the next.
        whole = np.cumsum(column.shares, dtype=np.longdouble)
        areas, m = np.r_[0, np.cumsum(whole)], len(whole)
        levels = (np.cumsum(counts) - (np.cumsum(sizes) - sizes)[homes]) / sizes[homes]
        is_last = np.r_[homes[1:] != homes[:-1], True]
        ends = np.where(is_last, m, np.r_[points[1:], m])
        crossings = np.clip(np.searchsorted(whole, levels), points, ends)
        gaps = levels * (2 * crossings - points - ends)
        gaps = gaps + areas[points] + areas[ends] - 2 * areas[crossings]
        gaps += np.where(np.r_[True, is_last[:-1]], areas[points], 0)
        return np.bincount(homes, gaps.astype(np.float64)) / max(m - 1, 1)

    def lack_values(self) -> Flags:
        """Whether each group has fewer than l values in some column."""
        lacks = np.zeros(self.groups.max() + 1, bool)
        for column in self.constraints.diverse:
            lacks |= self.diversity(column) < (self.constraints.l_diversity or 1)
        return lacks

    def are_far(self) -> Flags:
        """Whether each group is further than t from the table in some column."""
        is_far, t = np.zeros(self.groups.max() + 1, bool), self.constraints.t_closeness
        if t is not None:
            for column in self.constraints.sensitive:
                is_far |= self.distances(column) > distance_limit(t) + ROUNDING
        return is_far

    def fault(self, k: Ints) -> str | None:
        """What some group lacks, if anything; `k` is that of every row of the table."""
        if (self.people()[self.groups] < k[self.rows]).any():
            return "a group has fewer than k people"
        if self.lack_values().any():
            return "a group has fewer than l values"
        return "a group is further than t from the table" if self.are_far().any() else None


def classes_of(constraints: Constraints, groups: Ids) -> EquivalenceClasses:
    return EquivalenceClasses(constraints, np.arange(len(groups)), groups)


def fewest_people(constraints: Constraints) -> int:
    """How many people l and t demand of any group."""
    fewest = constraints.l_diversity or 1
    if constraints.t_closeness is not None and constraints.persons is None:
        for column in constraints.sensitive:
            if not column.is_ordered:
                # The values that a group lacks make up at most t of the table.
                held = np.cumsum(np.sort(column.shares)[::-1])
                fewest = max(
                    fewest, int(np.searchsorted(held, 1 - constraints.t_closeness - MARGIN)) + 1
                )
    return fewest


def value_bins(constraints: Constraints) -> list[Ids]:
    """For each column that l or t is about, a few kinds of like values."""
    columns = constraints.sensitive if constraints.reads_values else ()
    n_bins = max(2, int(MOST_STRATA ** (1 / max(len(columns), 1))))
    return [_bins(column, n_bins) for column in columns]


def commonest(counts: Ints, count: int) -> Ids:
    """Codes from 0 by falling frequency, of which the rare ones share the last of `count`."""
    return np.minimum(np.argsort(np.argsort(-counts, kind="stable")), count - 1).astype(np.int32)


def _bins(column: Sensitive, count: int) -> Ids:
    if not column.is_ordered or len(column.shares) <= count:
        return commonest(column.counts, count)[column.points]
    below = np.cumsum(column.shares) - column.shares
    return (below * (count // 2 + 1)).astype(np.int32)[column.points]


def check_enough_people(k: int, n_people: int, n_rows: int) -> None:
    if k > n_people:
        people = count_of_people(n_people)
        raise ValueError(
            f"k is {k}, but the table's {n_rows:,} rows are those of only {people}; "
            f"the highest k that can be met is {n_people}"
        )


def check_reachable(constraints: Constraints, k: Ints) -> None:
    """Refuse what one group of everyone would not meet. That group meets every t."""
    everyone = classes_of(constraints, np.zeros(len(k), np.int32))
    check_enough_people(k.max(), everyone.people()[0], len(k))
    if constraints.diverse:
        column = min(constraints.diverse, key=lambda each: everyone.diversity(each)[0])
        if (constraints.l_diversity or 1) > (most := everyone.diversity(column)[0]):
            whose = " from different people" * (constraints.persons is not None)
            whose += ", and missing ones do not count" * (MISSING in column.values)
            raise ValueError(
                f"an l-diversity of {constraints.l_diversity} cannot be met, since column "
                f"{column.name!r} has only {most} different value{'s' * int(most > 1)}{whose}; "
                f"the highest l that can be met is {max(most, 1)}"
            )
