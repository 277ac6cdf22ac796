"""From strict groups to a safe release of one block that loses less.

The market chooses how many rows each pattern gets, while prices point to new patterns. Its flows
are only nearly complete, so an exact flow with repairs has the last word.
"""

from typing import NamedTuple

import numpy as np

from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Tick
from ..._models.probabilistic import FractionalSolution
from ._market import Market
from ._nearby import Nearby
from ._offers import Offers
from .exact import exact_shares
from .kinds import DistinctRecords

SWEEPS = 240  # the time grows with them, and fewer leave the prices less settled
ROUND = 12  # sweeps between two searches for patterns
AVERAGED = range(SWEEPS // 4, SWEEPS // 2)  # sweeps in which prices are settled and still smooth

# Costs below are in units of a small change to a row: a masked cell, or a third of a row's loss.
# A stiffness is the rise of a bid when a person lacks 10 / k. It starts low, so that prices find
# the optimum of the linear programme, and ends high, so that whole counts leave little lack.
FIRST_STIFFNESS, LAST_STIFFNESS = 0.8, 150.0
EARLY_STEP = 0.4  # the rise of a price in a sweep of the first half, for a lack of 10 / k
LATE_STEP = 0.4  # the share of the way to its bid that it moves in the second half
LOUDEST_BID = 0.5  # above or below its price, as the searches for patterns hear it
MARGIN = 0.1  # a pattern is offered if it is this close to paying, and kept at twice as much
HEAT = 0.1  # the most that a step of a walk may lose

STEPS = 7  # of each walk
WINDOW = 1024  # kinds among which a walk's outsiders are sought
WALKING_WORK = 3_000  # comparisons with a box, for each kind and round
STRIDE = 8  # seeds are taken in so many passes, so that a round cut short is still spread out
OFFERS_PER_KIND, PAIRS_PER_KIND, MOST_PAIRS = 40, 400, 2**23  # in one round
LOSSLESS = 1e-6  # boxes are priced in single precision
CHANGES_A_ROW = 3  # small changes that make up a row's loss, which gives the unit of the costs
LACK = 10  # times 1 / k, the lack that stiffnesses and steps are stated for
DEARNESS = 5  # the weight of a kind's own price in its elasticity, beside 1 for the mean price


class Improvement(NamedTuple):
    shares: FractionalSolution | None  # None if the search found nothing
    prices: Floats | None  # of each person, if every pattern had its say in them


def improve(
    kinds: DistinctRecords, groups: Ids, rng: np.random.Generator, tick: Tick
) -> Improvement:
    n = len(kinds)
    pairs, flows = np.unique(groups.astype(np.int64) * n + kinds.of_person, return_counts=True)
    starts = np.searchsorted(pairs, np.arange(groups.max() + 2) * n)
    members = (pairs % n).astype(np.int32)
    losses = kinds.geometry.costs(starts, members)[groups]
    if losses.max() <= LOSSLESS:
        return Improvement(None, np.zeros(len(groups)))
    prices = kinds.means(losses)
    unit = min(losses[losses > LOSSLESS].mean() / CHANGES_A_ROW, 1)
    market = Market(kinds.geometry, kinds.shares, prices, starts, members, flows, _seed(rng))
    elasticities = _elasticities(kinds, prices) / unit
    total, listing = np.zeros(n), True
    for sweep in range(SWEEPS):
        tick()
        if sweep % ROUND == 0:
            listing = _restock(market, kinds, unit, listing, rng, tick)
        stiffness = _stiffness(sweep / (SWEEPS - 1))
        step = LATE_STEP if sweep >= AVERAGED.stop else EARLY_STEP / max(stiffness, 2)
        market.sweep(elasticities, 1 / stiffness, step)
        if sweep in AVERAGED:
            total += market.quotes()[0]
            is_listed = listing
    counts, starts, members = market.open_patterns()
    lacks = market.quotes()[1] * elasticities / LAST_STIFFNESS
    counts = _with_one_row_each(counts, np.add.reduceat(lacks[members], starts[:-1]), len(groups))
    shares = exact_shares(kinds, counts, starts, members, _seed(rng), tick)
    return Improvement(shares, (total / len(AVERAGED))[kinds.of_person] if is_listed else None)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def _stiffness(done: float) -> float:
    """It rises slowly at first. Rounding keeps it from depending on the processor's powers."""
    return round(FIRST_STIFFNESS * (LAST_STIFFNESS / FIRST_STIFFNESS) ** done**1.5, 6)


def _elasticities(kinds: DistinctRecords, prices: Floats) -> Floats:
    """People with a high k lack less at a time, and dear ones have dearer choices to weigh."""
    mean_k, mean_price = (np.average(each, weights=kinds.sizes) for each in (kinds.k, prices))
    dearness = (DEARNESS * prices / mean_price + 1) / (DEARNESS + 1)
    return LACK * kinds.sizes / (np.sqrt(kinds.k * mean_k) * dearness)


def _restock(
    market: Market,
    kinds: DistinctRecords,
    unit: float,
    listing: bool,
    rng: np.random.Generator,
    tick: Tick,
) -> bool:
    """Offer the market patterns that nearly pay, and say whether all of them were listed."""
    prices, premiums = market.quotes()
    prices += np.clip(premiums, -LOUDEST_BID * unit, LOUDEST_BID * unit)
    n, geometry, margin = len(kinds), kinds.geometry, MARGIN * unit
    offers = Offers(geometry, OFFERS_PER_KIND * n, min(PAIRS_PER_KIND * n, max(MOST_PAIRS, 8 * n)))
    listing = listing and kinds.kernel.offer_all(prices, kinds.shares, margin, offers, tick)
    if not listing:
        _, starts, members = market.open_patterns()
        order = kinds.kernel.order(rng)
        # Seeds go in the order of their members, whose neighbours are then in the cache.
        seeds = np.flatnonzero(geometry.costs(starts, members) > LOSSLESS)
        seeds = seeds[np.argsort(np.argsort(order)[members[starts[seeds]]], kind="stable")]
        seeds = np.concatenate([seeds[first::STRIDE] for first in rng.permutation(STRIDE)])
        settings = WINDOW, margin, HEAT * unit, _seed(rng)
        nearby = Nearby(geometry, offers, prices, kinds.shares, order, *settings)
        nearby.explore(starts, members, seeds, STEPS, WALKING_WORK * n, tick)
    market.restock(offers, 2 * margin)
    return listing


def _with_one_row_each(counts: Ints, lacks: Floats, n_people: int) -> Ints:
    """Add rows to the patterns whose members lack most, or take them from those with least."""
    sign = 1 if counts.sum() < n_people else -1
    for _ in range(abs(n_people - counts.sum())):
        chosen = np.argmax(np.where(counts > 0, sign * lacks, -np.inf))
        counts[chosen] += sign
        lacks[chosen] -= sign
    return counts
