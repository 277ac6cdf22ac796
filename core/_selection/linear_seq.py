"""LinearSeq (Chen, Dey and Kuhnle, "Best of both worlds", 2021, Algorithm 1).

A set A, which may outgrow k, takes elements that add about f(A) / k each, until none is left. Its
last k elements then hold a constant share of the optimum. That takes a linear number of queries
and a logarithmic number of rounds, both in expectation.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from .._arrays import Ints
from .randomness import derive, random_prefix
from .search import OUT, SubsetSearch


def linear_seq_ratio(epsilon: float) -> float:
    """The share of the optimum that Theorem 1 proves, for epsilon below 1/2."""
    return 1 / (4 + 4 * (2 - epsilon) * epsilon / ((1 - epsilon) * (1 - 2 * epsilon)))


def linear_seq(search: SubsetSearch, k: int, epsilon: float, seed: int) -> None:
    """Choose k elements in an empty search."""
    oracle = search.oracle
    last_seen = search.singles.copy()
    members = [np.array([np.argmax(last_seen)])]
    oracle.add(int(members[0][0]))
    last_seen[members[0]] = OUT
    candidates = np.flatnonzero(last_seen >= 0)
    for iteration in itertools.count():
        candidates = candidates[last_seen[candidates] >= oracle.value / k]
        last_seen[candidates] = oracle.gains(candidates)
        candidates = candidates[last_seen[candidates] >= oracle.value / k]
        if not len(candidates):
            break
        first = random_prefix(search.ids[candidates], len(candidates), derive(seed, iteration))
        members.append(_add_prefix(search, candidates[first], k, epsilon))
        last_seen[members[-1]] = OUT
    grown = np.concatenate(members)
    search.restart(grown[-k:])
    if len(grown) < k:
        search.upper = last_seen
        search.fill(k)


def _add_prefix(search: SubsetSearch, order: Ints, k: int, epsilon: float) -> Ints:
    """Test all blocks of `order` in one round, and leave the oracle with the prefix to keep."""
    oracle = search.oracle
    ends = _block_ends(len(order), k, epsilon)
    state, value = oracle.snapshot(), oracle.value
    gains = oracle.extend_blocks(order, ends)
    oracle.tally.rounds += 1
    before = value + np.cumsum(gains) - gains
    good = gains / np.diff(ends, prepend=0) >= (1 - epsilon) * before / k
    length = _prefix_length(ends, good, k, epsilon)
    if length < len(order):
        oracle.restore(state, value)
        oracle.extend_blocks(order[:length], np.array([length]))
    return order[:length]


def _block_ends(size: int, k: int, epsilon: float) -> Ints:
    """Each block is an epsilon share of what precedes it, up to k, and at least one element."""
    ends = list(range(1, min(size, math.ceil(1 / epsilon)) + 1))
    while ends[-1] < min(size, k):
        ends.append(ends[-1] + max(1, int(epsilon * ends[-1])))
    even = np.arange(ends.pop(), size, max(1, int(epsilon * k)))
    return np.concatenate([np.array(ends, np.int64), even, [size]])


def _prefix_length(ends: Ints, good: NDArray[np.bool_], k: int, epsilon: float) -> int:
    """Up to the last bad block that follows only good ones, or good ones of k elements."""
    # An empty bad block at the end lets a good tail be taken.
    edges = np.concatenate([[0], ends, ends[-1:]])
    bad = np.flatnonzero(np.append(~good, True))
    run_starts = np.append(0, edges[bad[:-1] + 1])
    last = bad[np.flatnonzero((run_starts == 0) | (edges[bad] - run_starts >= k))[-1]]
    # The proof lets the bad block in only because it is an epsilon share of the good ones.
    return max(1, int(edges[last + 1] if epsilon * min(edges[last], k) >= 1 else edges[last]))
