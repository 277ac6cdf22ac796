"""ThresholdSeq and LAT: add elements whose gain reaches a threshold, in few adaptive rounds.

ThresholdSeq is from Chen, Dey and Kuhnle, "Best of both worlds", 2021, and LAT from Dey, Chen and
Kuhnle, "DASH", 2023. Each iteration drops the elements below the threshold, permutes the rest and
adds a prefix. Both end with k elements, or with every gain below the threshold, and the elements
that they add gain at least (1 - epsilon) / (1 + epsilon) of the threshold on average.

The prefix differs from the printed one in two ways, which those guarantees need:

- It ends with the first block that makes it bad, not after the last good one. Then no element that
  is left out has had any effect, which is the consistency property of LAT.
- One bad element can halve the average of a short prefix. ThresholdSeq therefore looks at such an
  element before it takes it. LAT must not, so it goes on only while the call could bear a zero.
"""

import itertools

import numpy as np

from .._arrays import Ints
from .randomness import derive, random_prefix
from .search import SubsetSearch


def threshold_seq(
    search: SubsetSearch, k: int, threshold: float, epsilon: float, seed: int, *, consistent: bool
) -> None:
    """Grow the search towards k elements; `consistent` makes this LAT."""
    tally = search.oracle.tally
    candidates = np.flatnonzero(search.upper >= threshold)
    surplus = 0.0
    for iteration in itertools.count():
        if search.size >= k:
            return
        candidates = candidates[search.upper[candidates] >= threshold]
        candidates = candidates[search.refresh(candidates) >= threshold]
        if not len(candidates):
            return
        first = random_prefix(search.ids[candidates], k - search.size, derive(seed, iteration))
        queries, rounds = tally.queries, tally.rounds
        surplus = _add_prefix(search, candidates[first], threshold, epsilon, surplus, consistent)
        # The permutation alone fixes which prefixes are queried, so together they are one round.
        tally.rounds = rounds + (tally.queries > queries)


def _add_prefix(
    search: SubsetSearch,
    order: Ints,
    threshold: float,
    epsilon: float,
    surplus: float,
    consistent: bool,
) -> float:
    """Add a prefix of `order`, and return how far the call is above its promised average."""
    good = (1 - epsilon) * threshold
    promised = good / (1 + epsilon)
    taken, gained = 1, search.add(int(order[0]))
    while taken < len(order) and gained >= good * taken:
        block = order[taken : taken + max(1, int(epsilon * taken))]
        if epsilon * taken >= 1 or (consistent and surplus + gained >= promised * (taken + 1)):
            gained += search.extend(block)
        elif not consistent and gained + search.refresh(block)[0] >= good * (taken + 1):
            gained += search.add(int(block[0]))
        else:
            break
        taken += len(block)
    return surplus + gained - promised * taken
