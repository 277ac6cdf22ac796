"""ParallelGreedyBoost, and the two methods built on it: LS+PGB and LAG.

Both lower a threshold by factors of 1 - epsilon and add what reaches it, which gives at least
1 - 1/e - epsilon of the optimum. The papers stop at a threshold of a third of the optimum over k;
going on until there are k elements only adds value.
"""

import math

from .linear_seq import linear_seq, linear_seq_ratio
from .randomness import derive
from .search import SubsetSearch
from .threshold_seq import threshold_seq

# A threshold this far below the first is rounding error.
_NEGLIGIBLE = 1e-15

# LinearSeq only has to find the scale of the optimum; this is the largest epsilon in its paper.
_ROUGH_EPSILON = 0.21


def parallel_greedy_boost(
    search: SubsetSearch, k: int, first: float, epsilon: float, seed: int, *, consistent: bool
) -> None:
    """Grow the search to k elements under the thresholds `first` (1 - epsilon)^step."""
    step = 0
    while search.size < k and first > 0 and (top := search.upper.max(initial=0)) > 0:
        # Thresholds that no element can reach are skipped.
        step = max(step, int((math.log(top) - math.log(first)) / math.log1p(-epsilon)))
        threshold = first * (1 - epsilon) ** step
        if threshold <= _NEGLIGIBLE * first:
            break
        threshold_seq(search, k, threshold, epsilon / 3, derive(seed, step), consistent=consistent)
        step += 1
    search.fill(k)


def ls_pgb(search: SubsetSearch, k: int, epsilon: float, seed: int) -> None:
    """Chen, Dey and Kuhnle, "Best of both worlds", 2021: LinearSeq sets the first threshold."""
    linear_seq(search, k, _ROUGH_EPSILON, derive(seed, "linear"))
    first = (1 - epsilon) * search.oracle.value / (linear_seq_ratio(_ROUGH_EPSILON) * k)
    search.restart()
    parallel_greedy_boost(search, k, first, epsilon, seed, consistent=False)


def lag(search: SubsetSearch, k: int, epsilon: float, seed: int) -> None:
    """Dey, Chen and Kuhnle, "DASH", 2023, Algorithm 2: the first threshold is the largest gain.

    For one seed, elements that would each be left out of the answer change nothing when they are
    all added to the input. The distributed methods rest on that.
    """
    first = float(search.upper.max(initial=0))
    parallel_greedy_boost(search, k, first, epsilon, seed, consistent=True)
