"""Cuts whose two sides can each meet the demands on persons, l and t.

As within a part, a side that lacks some values gets a thin random share of the other's. A sample
decides that, and so can err; a part that turns out to fall short is then joined with its sibling.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Flags, Floats, Ints
from ...core._hashing import scrambled
from .._data.column import folded_into
from .._data.constraints import Constraints
from .._models.diversity import MOST_STRATA, value_bins
from .room import BLENDS, crossing_chances, distances_of, has_room
from .survey import Records

SPARE_VALUES = 0.3  # half of what a block's cut must leave; blending more costs more than it saves
NOISE_SHARE = 1 / 4  # of t, that a sample's noise may be before its blends are not trusted


class Traits(NamedTuple):
    """Digests, for each row, of what decides whether it crosses a cut."""

    units: NDArray[np.uint64]  # shared by one person's rows with the same values
    strata: NDArray[np.uint64]  # shared by rows with like sensitive values

    @classmethod
    def of(cls, records: Records, constraints: Constraints) -> "Traits":
        if constraints.persons is None:
            units = scrambled(records["row"])
        else:
            units = folded_into(scrambled(records["ids"][:, 0]), records["codes"].T)
        return cls(units, folded_into(np.zeros(len(records), np.uint64), value_bins(constraints)))


class Blend(NamedTuple):
    """Rows of the `common` strata, and then of all others, cross with a chance for their side."""

    common: NDArray[np.uint64]  # rising
    chances: Floats  # strata x sides
    salt: int

    def strata(self, traits: Traits, rows: Ints) -> Ints:
        keys = traits.strata[rows]
        is_common = np.isin(keys, self.common)
        return np.where(is_common, np.searchsorted(self.common, keys), len(self.common))

    def applied(self, sides: Flags, traits: Traits, rows: Ints) -> Flags:
        draws = scrambled(traits.units[rows] ^ np.uint64(self.salt)) / 2.0**64
        return sides ^ (draws < self.chances[self.strata(traits, rows), sides.astype(int)])


def _blends(sides: Flags, traits: Traits, rows: Ints, salt: int) -> Iterator[Blend]:
    """Ever more even ones, from the cut as it is."""
    keys, counts = np.unique(traits.strata[rows], return_counts=True)
    common = np.sort(keys[np.argsort(-counts, kind="stable")[: MOST_STRATA - 1]])
    plain = Blend(common, np.zeros((len(common) + 1, 2)), salt)
    yield plain
    for amount in BLENDS:
        chances = crossing_chances(plain.strata(traits, rows), sides, amount, len(common) + 1)
        yield plain._replace(chances=chances)


def choose_blend(
    constraints: Constraints, k: Ints, traits: Traits, rows: Ints, sides: Flags, node: int
) -> Blend | None:
    """The least that leaves room on both sides, in some `rows` of a sample."""
    salt = node % 2**64
    lottery = Blend(np.empty(0, np.uint64), np.full((1, 2), 0.5), salt)
    by_lot = lottery.applied(sides, traits, rows)
    if by_lot.all() or not by_lot.any():
        return None
    # Halves by lot are as far from the table as their parent, so what the sample adds is noise.
    noise = distances_of(constraints, rows, by_lot)
    is_trusted = max(noise, default=0) <= NOISE_SHARE * (constraints.t_closeness or 0)
    for blend in [*(_blends(sides, traits, rows, salt) if is_trusted else ()), lottery]:
        if has_room(constraints, k, rows, blend.applied(sides, traits, rows), noise, SPARE_VALUES):
            return blend
    return None
