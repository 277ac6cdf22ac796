"""Choose, from a sample of rows, a column's values that divide them but few near neighbours."""

from collections.abc import Callable

import numpy as np

from ...core._arrays import Flags, Floats, Ids
from .._solvers.nearest import smallest

N_PROBES = 96  # rows whose neighbours are sought; each costs a scan of the sample
PAIRS_PER_PROBE = 6  # the nearest different rows, which a cut should not part from it
LEAST_SHARE = 1 / 5  # of the rows, on either side of a cut


def likely_cut(
    codes: Ids, distances: Callable[[int], Floats], weights: Floats, are_ordered: Flags
) -> tuple[int, Ids] | None:
    """A column and the values that go left: its commonest, or if it is ordered its lowest.

    `codes` has the sample in random order, and `distances` those from one of its rows to all.
    """

    def nearest(probe: int) -> np.ndarray:
        apart = distances(probe)
        return smallest(np.where(apart > 0, apart, np.inf), min(PAIRS_PER_PROBE, len(codes)))

    probes = np.arange(min(N_PROBES, len(codes)))
    near = np.array([nearest(probe) for probe in probes.tolist()])
    choices = []
    for column in range(codes.shape[1]):
        values, counts = np.unique(codes[:, column], return_counts=True)
        order = (
            np.arange(len(values)) if are_ordered[column] else np.argsort(-counts, kind="stable")
        )
        shares = np.cumsum(counts[order]) / len(codes)
        last = int(np.abs(shares - 0.5).argmin())
        if LEAST_SHARE <= (share := shares[last]) <= 1 - LEAST_SHARE:
            left = np.isin(codes[:, column], values[order[: last + 1]])
            parted = np.count_nonzero(left[near] != left[probes, None])
            damage = (parted + 1) / (share * (1 - share) * weights[column])
            choices.append((damage, column, values[order[: last + 1]]))
    return min(choices, key=lambda choice: choice[0])[1:] if choices else None
