"""Raise the ranks that have few tasks, where that costs no makespan and no move."""

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats, Ids, Ints
from .._costs import CostMatrix


def _earlier_equals(labels: Ids) -> Ints:
    """For each entry, how many before it have the same label."""
    order = np.argsort(labels, kind="stable")
    earlier = np.empty(len(labels), dtype=np.int64)
    earlier[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return earlier


def raise_counts(
    times: CostMatrix, owner: Ids, loads: Floats, wanted: Ints, may_move: NDArray[np.bool_]
) -> Ids:
    """Each rank below its `wanted` count takes its quickest tasks from ranks above theirs.

    Givers only get lighter, and a receiver stops at the largest of `loads`.
    """
    spare, room = np.bincount(owner, minlength=len(loads)) - wanted, loads.max() - loads
    if spare.min() >= 0:
        return owner
    offers = times.keep(times.per_pair(may_move & (spare[owner] > 0)) & (spare < 0)[times.ranks])
    offers = offers.keep(offers.costs <= room[offers.ranks])
    order = np.lexsort((offers.costs, offers.ranks))
    tasks, owner = offers.per_pair(np.arange(len(owner))), owner.copy()
    ranks, starts = np.unique(offers.ranks[order], return_index=True)
    for rank, pairs in zip(ranks, np.split(order, starts)[1:], strict=True):
        givers = owner[tasks[pairs]]
        taken = pairs[_earlier_equals(givers) < spare[givers]][: -spare[rank]]
        taken = tasks[taken[np.cumsum(offers.costs[taken]) <= room[rank]]]
        np.subtract.at(spare, owner[taken], 1)
        owner[taken] = rank
    return owner
