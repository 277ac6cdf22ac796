"""The rows of a block as the search sees them.

A unit is one person's rows with the same quasi-identifiers. They stay together, or else one of them
could show what another masks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core._arrays import Floats, Ids, Ints
from ..._data.column import first_rows, renumbered, row_ids
from ..._data.constraints import Constraints
from ..._models.diversity import MOST_STRATA, commonest, distance_limit, value_bins

DIVERSE, EQUAL_DISTANCE, ORDERED_DISTANCE = range(3)


class Checks(NamedTuple):
    """The demands on sensitive columns. Check c has the values `firsts[c]` to `firsts[c + 1]`."""

    kinds: Ids
    firsts: Ints
    codes: NDArray[np.int32]  # rows x checks
    shares: Floats  # of each value in the whole table; for ordered ones, of those up to it
    areas: Floats  # for ordered values, the sum of `shares` up to each
    l_diversity: int
    limit: float  # of a distance
    strata: Ids  # of each row; those of one stratum have like values

    @classmethod
    def of(cls, constraints: Constraints, n: int) -> "Checks":
        kinds, codes, shares, areas = [], [], [np.empty(0)], [np.empty(0)]
        for column in constraints.sensitive if (constraints.l_diversity or 1) > 1 else ():
            kinds.append(DIVERSE)
            codes.append(column.values)
            shares.append(np.zeros(column.values.max() + 1))
            areas.append(shares[-1])
        for column in constraints.sensitive if constraints.t_closeness is not None else ():
            kinds.append(ORDERED_DISTANCE if column.is_ordered else EQUAL_DISTANCE)
            codes.append(column.points)
            below = np.cumsum(column.counts)
            shares.append(below / below[-1] if column.is_ordered else column.shares)
            areas.append(np.cumsum(below) / below[-1])
        strata = row_ids(value_bins(constraints), n)
        firsts = np.cumsum([len(each) for each in shares])
        return cls(
            np.array(kinds, np.int32),
            firsts,
            (np.array(codes).reshape(-1, n).T + firsts[:-1]).astype(np.int32, order="C"),
            np.concatenate(shares),
            np.concatenate(areas),
            constraints.l_diversity or 1,
            1.0 if constraints.t_closeness is None else distance_limit(constraints.t_closeness),
            commonest(np.bincount(strata), MOST_STRATA)[strata],
        )


def unit_ids(constraints: Constraints, alike: Ids, rows: Ints) -> Ids:
    """The unit of each of `rows`, numbered from 0."""
    if constraints.persons is None:
        return np.arange(len(rows), dtype=np.int32)
    return row_ids([alike[rows], constraints.persons[rows]], len(rows))


class Units(NamedTuple):
    """Unit u has the values `checks.codes[starts[u]:starts[u + 1]]`."""

    starts: Ints
    k: Ids
    persons: Ids
    strata: Ids
    profiles: Ids  # units of one profile have the same k and, but for a collision, values
    checks: Checks
    shares_persons: bool

    @classmethod
    def of(cls, constraints: Constraints, checks: Checks, rows: Ints, ids: Ids, k: Ints) -> "Units":
        """`ids` and `k` have an entry for each of `rows`."""
        order, firsts = np.argsort(ids, kind="stable"), first_rows(ids)
        starts, codes = np.r_[0, np.cumsum(np.bincount(ids))], checks.codes[rows[order]]
        alike = row_ids([k[order], *codes.T], len(rows))
        hashes = np.random.default_rng(0).integers(2**63, size=alike.max() + 1, dtype=np.uint64)
        return cls(
            starts,
            k[firsts].astype(np.int32),
            ids if constraints.persons is None else renumbered(constraints.persons[rows[firsts]]),
            checks.strata[rows[firsts]],
            renumbered(np.add.reduceat(hashes[alike], starts[:-1])),
            checks._replace(codes=codes),
            constraints.persons is not None,
        )
