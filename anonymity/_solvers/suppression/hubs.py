"""Masks in which a few typical rows give up nearly everything, and the others hide behind them.

A row then masks little more than the columns in which it differs from its hubs. On sparse tables
this beats any grouping, and a search that moves one row at a time does not find it.
"""

import numpy as np

from ....core._arrays import Floats, Ints
from ..nearest import smallest
from ..plan import CoverPlan
from ..workers import Tick
from . import _packing
from .packing import PackedTable, Words, differences

N_CANDIDATES = 64  # centres that are tried; each costs a scan of the block
HORIZON = 8  # centres more, at the last one's gain, that must be able to win
N_CLIENTS = 1024  # the sample on which candidates are compared


class _Centre:
    """The rows nearest to one row, of which a client that asks for k uses the first k - 1."""

    def __init__(self, table: PackedTable, k: Ints, row: int) -> None:
        self.table, self.k, self.row = table, k, row
        self.hubs = smallest(_packing.distances(table, row), int(k.max()) - 1)
        self.spread = np.bitwise_or.accumulate(self._apart(self.hubs))

    def _apart(self, rows: Ints) -> Words:
        return differences(self.table, self.table.words[rows], self.table.words[self.row])

    def masks(self, clients: Ints) -> Words:
        return self._apart(clients) | self.spread[self.k[clients] - 2]

    def costs(self, clients: Ints) -> Floats:
        return _packing.set_weights(self.table, self.masks(clients))


def _masks(table: PackedTable, k: Ints, centres: list[_Centre], choice: Ints) -> Words:
    """The masks if row i is a client of centre `choice[i]`, or of none for -1."""
    masks = np.zeros_like(table.words)
    for number, centre in enumerate(centres):
        clients = np.flatnonzero(choice == number)
        own = centre.masks(clients)
        masks[clients] |= own
        last_served = np.zeros_like(centre.spread)
        np.bitwise_or.at(last_served, k[clients] - 2, own)
        masks[centre.hubs] |= np.bitwise_or.accumulate(last_served[::-1])[::-1]
    return masks


def hub_masks(
    table: PackedTable, k: Ints, to_beat: float, rng: np.random.Generator, tick: Tick
) -> Words | None:
    """Masks that cost less than `to_beat`, if opening centres greedily finds any.

    Some row must lack neighbours among its copies. A hub may be left short itself.
    """
    clients = np.flatnonzero(CoverPlan.of_copies(table.words).demands(k))
    sample = rng.choice(clients, min(len(clients), N_CLIENTS), replace=False)
    rows = rng.choice(len(k), min(len(k), N_CANDIDATES), replace=False)
    candidates = [_Centre(table, k, row) for row in rows.tolist()]
    sample_costs = np.array([centre.costs(sample) for centre in candidates])
    sample_paid, paid = np.full(len(sample), np.inf), np.full(len(clients), np.inf)
    centres: list[_Centre] = []
    choice = np.full(len(k), -1)
    best, least = None, np.inf
    while True:
        tick()
        number = int(np.minimum(sample_costs, sample_paid).sum(axis=1).argmin())
        sample_paid = np.minimum(sample_paid, sample_costs[number])
        costs = candidates[number].costs(clients)
        choice[clients[costs < paid]] = len(centres)
        paid = np.minimum(paid, costs)
        centres.append(candidates[number])
        masks = _masks(table, k, centres, choice)
        cost = table.cost(masks)
        # The gains of further centres shrink, so a few more like this one must be enough.
        if cost >= least or cost - HORIZON * (least - cost) > to_beat:
            return best if least < to_beat else None
        best, least = masks, cost
