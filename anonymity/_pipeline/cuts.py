"""Rules that bisect a table by its values, and part few rows from their nearest neighbours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core._arrays import Flags, Floats, Ids, Ints
from .._solvers.nearest import smallest

N_PROBES = 96  # rows whose neighbours are sought; each costs a scan of the sample
PAIRS_PER_PROBE = 6  # the nearest different rows, which a cut should not part from it
LEAST_SHARE = 1 / 5  # of the rows, on either side of a cut
LIGHTEST_WEIGHT = 1e-9  # of the heaviest, since the damage of a cut is divided by it


class ValueCut(NamedTuple):
    """Rows go left that have one of the ordinals in the column or, with none, sort before them."""

    column: int | None
    ordinals: Ids

    def goes_left(self, ordinals: Ids, rows: Ints) -> Flags:
        if self.column is not None:
            return np.isin(ordinals[rows, self.column], self.ordinals)
        first = (ordinals[rows] != self.ordinals).argmax(axis=1)
        return ordinals[rows, first] < self.ordinals[first]


def column_cut(
    ordinals: Ids, distances: Callable[[int], Floats], weights: Floats, are_ordered: Flags
) -> ValueCut | None:
    """The best cut between a column's commonest values and the others, or its lowest if ordered.

    `ordinals` has a sample in random order, and `distances` those from one of its rows to all. A
    cut's damage is the number of near pairs that it parts, over its balance and the weight.
    """

    def nearest(probe: int) -> Ints:
        apart = distances(probe)
        return smallest(np.where(apart > 0, apart, np.inf), min(PAIRS_PER_PROBE, len(ordinals)))

    probes = np.arange(min(N_PROBES, len(ordinals)))
    near = np.array([nearest(probe) for probe in probes.tolist()])
    weights = np.maximum(weights / (weights.max() or 1), LIGHTEST_WEIGHT)
    choices = []
    for column, is_ordered in enumerate(are_ordered):
        values, counts = np.unique(ordinals[:, column], return_counts=True)
        order = np.arange(len(values)) if is_ordered else np.argsort(-counts, kind="stable")
        shares = np.cumsum(counts[order]) / len(ordinals)
        last = int(np.abs(shares - 0.5).argmin())
        # A list of values that were seen once would take few rows beyond the sample.
        is_general = is_ordered or counts[order[last]] > 1
        if LEAST_SHARE <= (share := shares[last]) <= 1 - LEAST_SHARE and is_general:
            # Values between those that the sample happens to have go with their neighbours.
            chosen = np.arange(values[last] + 1) if is_ordered else values[order[: last + 1]]
            left = np.isin(ordinals[:, column], chosen)
            parted = np.count_nonzero(left[near] != left[probes, None])
            damage = (parted + 1) / (share * (1 - share) * weights[column])
            choices.append((damage, ValueCut(column, chosen)))
    return min(choices, key=lambda choice: choice[0])[1] if choices else None


def median_cut(ordinals: Ids, alike: Ids, least: int) -> ValueCut | None:
    """Between two different rows, as near the middle of their order as leaves `least` a side.

    `alike` numbers the distinct rows in lexicographic order.
    """
    order = np.argsort(alike, kind="stable")
    places = np.flatnonzero(np.diff(alike[order])) + 1
    places = places[(places >= least) & (places <= len(order) - least)]
    if not len(places):
        return None
    return ValueCut(None, ordinals[order[places[np.abs(2 * places - len(order)).argmin()]]])
