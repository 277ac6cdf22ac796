"""Check the search's prices on the whole table, a bucket of its distinct rows at a time.

Take some disjoint groups of columns. A pattern that masks no column of a group admits only people
who agree on the group, and a round that puts those in one bucket meets it there. One that masks a
column of every group costs at least their lightest weights together, and no price is above that.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ...core._arrays import Floats
from ...core._runtime.mpi import allgather_objects
from .._data.column import folded_into
from .._hierarchies.attribute import Attribute
from .._solvers.bound import lowered_prices, paid_in_all
from .spill import SpillBuffer, Storage
from .survey import Records
from .tree import problem_of
from .workers import Team, Tick

BUCKET_KINDS = 2**15  # on average
MOST_AGREEING = 4  # times that; fewer would take larger groups, and so lower the highest price
MOST_ROUNDS = 8  # each is one more walk over the table, and few rows lose more cells


def _groups(shares: Floats, weights: Floats, n_kinds: int, highest: float) -> list[list[int]]:
    """Each just fine enough for a bucket, if its columns are independent.

    `shares` has for each column that of its commonest value.
    """
    groups, group, agreeing = list[list[int]](), list[int](), float(n_kinds)
    for at in np.argsort(shares, kind="stable").tolist():
        if len(groups) == MOST_ROUNDS or sum(weights[each].min() for each in groups) >= highest:
            break
        if weights[at] > 0 and shares[at] < 1:
            group, agreeing = [*group, at], agreeing * shares[at]
            if agreeing <= MOST_AGREEING * BUCKET_KINDS:
                groups, group, agreeing = [*groups, group], [], n_kinds
    return groups


def _buckets(kinds: Records, group: list[int], n_buckets: int) -> np.ndarray:
    mixed = folded_into(np.zeros(len(kinds), np.uint64), kinds["codes"].T[group])
    return mixed % np.uint64(n_buckets)


def bound_by_prices(
    kinds: SpillBuffer,
    mine: list[int],
    attributes: list[Attribute],
    weights: Floats,
    storage: Storage,
    team: Team,
) -> float | None:
    """None unless every kind has a price, and all can be checked. `kinds` is left as it is."""
    comm, highest = team.run.comm, 0.0
    counts = [np.zeros(len(each.source.texts), np.int64) for each in attributes]
    for part in mine:
        (own,) = kinds.read(part)
        highest = float(np.maximum(highest, own["price"].max()))
        for at, tally in enumerate(counts):
            np.add.at(tally, own["codes"][:, at], 1)
    highests, tallies = zip(*allgather_objects(comm, (highest, counts)), strict=True)
    counts = [np.sum(each, axis=0) for each in zip(*tallies, strict=True)]
    n_kinds = int(counts[0].sum())
    if np.isnan(highests).any():
        return None
    shares = np.array([each.max() / n_kinds for each in counts])
    if not (groups := _groups(shares, weights, n_kinds, max(highests))):
        return None
    cap = sum(weights[group].min() for group in groups)
    n_buckets = -(-n_kinds // BUCKET_KINDS)
    owners = [bucket % team.run.size for bucket in range(n_buckets)]
    rounds = [SpillBuffer(storage) for _ in groups]
    for part in mine:
        (own,) = kinds.read(part)
        rounds[0].sort_into(_buckets(own, groups[0], n_buckets), own)

    def check(number: int, bucket: int, tick: Tick) -> float | None:
        if not (found := rounds[number].take(bucket)):
            return 0.0
        own = np.concatenate(found)
        # Lowering depends on the order of the rows, which mail does not keep.
        own = own[np.lexsort([own["k"], *own["codes"].T])]
        problem, people = problem_of(attributes, own, weights), own["count"].copy()
        if (prices := lowered_prices(problem, people, np.minimum(own["price"], cap), tick)) is None:
            return None
        own["price"] = prices
        if number + 1 < len(groups):
            rounds[number + 1].sort_into(_buckets(own, groups[number + 1], n_buckets), own)
        return paid_in_all(people, prices)

    sizes, sums = {b: 1 for b, owner in enumerate(owners) if owner == team.run.rank}, list[Any]()
    for number, mail in enumerate(rounds):
        mail.deliver(comm, owners)
        sums = [*team.shared_jobs(partial(check, number), sizes, "Checking prices").values()]
        mail.close()
        if None in sums:
            for unfinished in rounds:
                unfinished.close()
            return None
    return math.fsum(sums)
