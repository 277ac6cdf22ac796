"""Whole-numbered chances for a choice of patterns."""

import math

import numpy as np

from ....core._arrays import Ids, Ints
from ....core._runtime.executor import Tick
from ..._models.probabilistic import FractionalSolution
from ._flow import RepairingFlow
from .kinds import DistinctRecords

LARGEST_UNIT = 2**44  # so that the draw hardly ever has to discard one of its 64-bit words
REPAIR_WORK = 20_000  # for each pair of a pattern and a member; ordinary tables need a tenth


def unit_for(kinds: DistinctRecords) -> int:
    """The units in a person: a multiple of the largest k and of as many others as fit.

    Where a k does not divide it, 1 / k is rounded down.
    """
    limit = min(LARGEST_UNIT, 2**62 // int(kinds.sizes.sum()))
    people = np.bincount(kinds.k, kinds.sizes)
    commonest = np.argsort(-people, kind="stable")[: np.count_nonzero(people)]
    unit, is_exact = int(kinds.k.max()), True
    for k in commonest.tolist():
        if math.lcm(unit, k) <= limit:
            unit = math.lcm(unit, k)
        else:
            is_exact = False
    return unit if is_exact else limit // unit * unit


def exact_shares(
    kinds: DistinctRecords, counts: Ints, starts: Ints, members: Ids, seed: int, tick: Tick
) -> FractionalSolution | None:
    """Shares on these rows, one for each person, widened where needed; None if that is too slow."""
    is_open, lengths = counts > 0, np.diff(starts)
    members, starts = members[np.repeat(is_open, lengths)], np.r_[0, np.cumsum(lengths[is_open])]
    unit = unit_for(kinds)
    flow = RepairingFlow(
        kinds.geometry, kinds.sizes, kinds.k, unit, counts[is_open], starts, members, seed
    )
    if not flow.complete(REPAIR_WORK * (len(members) + len(kinds)), tick):
        return None
    counts, patterns, members, flows = flow.flows()
    order = np.argsort(patterns, kind="stable")
    starts = np.searchsorted(patterns[order], np.arange(len(counts) + 1))
    return FractionalSolution(kinds.of_person, counts, starts, members[order], flows[order], unit)
