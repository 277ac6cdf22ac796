"""MULTIFIT as Coffman, Garey and Johnson (1978) give it, slow and plain."""

from collections.abc import Sequence


def _first_fit(falling: Sequence[float], n_ranks: int, limit: float) -> float | None:
    loads = [0.0] * n_ranks
    for cost in falling:
        rank = next((r for r, load in enumerate(loads) if load + cost <= limit), None)
        if rank is None:
            return None
        loads[rank] += cost
    return max(loads)


def multifit(costs: Sequence[float], n_ranks: int, halvings: int = 20) -> float:
    """The least makespan of any packing on the way."""
    falling, mean = sorted(map(float, costs), reverse=True), sum(costs) / n_ranks
    low, high = max(mean, falling[0]), max(2 * mean, falling[0])
    best = _first_fit(falling, n_ranks, high) or high
    for _ in range(halvings):
        middle = (low + high) / 2
        if (makespan := _first_fit(falling, n_ranks, middle)) is None:
            low = middle
        else:
            high, best = middle, min(best, makespan)
    return best
