"""The exact fractional assignment of people to a choice of patterns, in whole numbers."""

import math

import numpy as np

from ....core._arrays import Ids, Ints
from ....core._runtime.executor import Tick
from ..._models.probabilistic import FractionalSolution
from ._flow import RepairingFlow
from .records import DistinctRecords

LARGEST_UNIT = 2**44  # so that the draw hardly ever has to discard one of its 64-bit words


def _unit_for(records: DistinctRecords) -> int:
    """The units in a person: a multiple of the largest k and of as many others as fit.

    Where a k does not divide it, 1 / k is rounded down.
    """
    limit = min(LARGEST_UNIT, 2**62 // int(records.sizes.sum()))
    people = np.bincount(records.k, records.sizes)
    commonest = np.argsort(-people, kind="stable")[: np.count_nonzero(people)]
    unit, is_exact = int(records.k.max()), True
    for k in commonest.tolist():
        if math.lcm(unit, k) <= limit:
            unit = math.lcm(unit, k)
        else:
            is_exact = False
    return unit if is_exact else limit // unit * unit


def exact_assignment(
    records: DistinctRecords,
    counts: Ints,
    starts: Ints,
    members: Ids,
    work: int,
    seed: int,
    tick: Tick,
) -> FractionalSolution | None:
    """Assign everyone to the patterns, widened where needed; None if that needs too much `work`.

    Pattern p has `counts[p]` rows, and admits the records `members[starts[p]:starts[p + 1]]`.
    """
    is_open, lengths = counts > 0, np.diff(starts)
    members, starts = members[np.repeat(is_open, lengths)], np.r_[0, np.cumsum(lengths[is_open])]
    unit = _unit_for(records)
    flow = RepairingFlow(
        records.geometry, records.sizes, records.k, unit, counts[is_open], starts, members, seed
    )
    if not flow.complete(work * (len(members) + len(records)), tick):
        return None
    counts, patterns, members, flows = flow.flows()
    order = np.argsort(patterns, kind="stable")
    starts = np.searchsorted(patterns[order], np.arange(len(counts) + 1))
    return FractionalSolution(records.of_person, counts, starts, members[order], flows[order], unit)
