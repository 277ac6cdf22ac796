"""Cut a table into blocks that can each meet the demands on a group, with room to spare.

A cut between distant rows may leave one side with too few of some value. That side then gets a thin
random sample of the other's, which leaves the mix of every neighbourhood nearly as it was.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core._arrays import Flags, Floats, Ids, Ints
from .._data.constraints import Constraints
from .._models.diversity import EquivalenceClasses

BLENDS = (0.15, 0.3, 0.5, 0.75, 1)  # how much of each stratum's imbalance is evened out
SPARE_PEOPLE = 4  # times its largest k that a block must hold
SPARE_DISTANCE = 0.1  # of what is left below t, which one cut may use
SPARE_VALUES = 0.6  # of its fair share of the scarce values, which a block must get


def crossing_chances(strata: Ids | Ints, sides: Flags, blend: float, n_strata: int) -> Floats:
    """For each stratum and side, the share that must cross to even out so much of its imbalance."""
    sizes = np.maximum(np.bincount(strata, minlength=n_strata), 1)
    left = np.bincount(strata, sides, n_strata) / sizes
    even = np.array([1 - sides.mean(), sides.mean()])
    return blend * (1 - even / np.maximum(np.c_[1 - left, left], even))


def _as_groups(sides: Flags) -> Ids:
    return (sides != sides[0]).astype(np.int32)


def distances_of(constraints: Constraints, rows: Ints, sides: Flags) -> list[float]:
    """For each column that t is about, how far from the table the further side is."""
    halves = EquivalenceClasses(constraints, rows, _as_groups(sides))
    columns = constraints.sensitive if constraints.t_closeness is not None else ()
    return [float(halves.distances(column).max()) for column in columns]


def has_room(
    constraints: Constraints,
    k: Ints,
    rows: Ints,
    sides: Flags,
    noise: Sequence[float] = (),
    spare_values: float = SPARE_VALUES,
) -> bool:
    """Whether both sides do. In a sample, distances up to those in `noise` tell nothing."""
    if sides.all() or not sides.any():
        return False
    halves = EquivalenceClasses(
        replace(constraints, t_closeness=None) if noise else constraints, rows, _as_groups(sides)
    )
    if halves.fault(SPARE_PEOPLE * k):
        return False
    if constraints.t_closeness is not None:
        before = np.array(noise or distances_of(constraints, rows, np.zeros_like(sides)))
        allowed = before + SPARE_DISTANCE * (constraints.t_closeness - before)
        if (distances_of(constraints, rows, sides) > (np.maximum(allowed, before))).any():
            return False
    for column in constraints.sensitive if constraints.l_diversity else ():
        values, l_diversity = column.values[rows], constraints.l_diversity or 1
        wanted = min(_most_groups(values, l_diversity), len(rows) / k[rows].mean())
        for side in (sides, ~sides):
            if _most_groups(values[side], l_diversity) < spare_values * wanted * side.mean():
                return False
    return True


def _most_groups(values: Ids, l_diversity: int) -> float:
    """How many groups of l different values there could be: each takes a value at most once."""
    counts = np.sort(np.bincount(values, minlength=l_diversity))[::-1]
    rest = np.cumsum(counts[::-1])[::-1][:l_diversity]
    return float((rest / np.arange(l_diversity, 0, -1)).min())
