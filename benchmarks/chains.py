"""Two usual ways to cut a chain of tasks into runs. Each returns the p + 1 ends of the runs."""

import numpy as np


def prefix_sum_split(costs: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """Cut where the running total is nearest to each rank's share."""
    sums = np.r_[0, np.cumsum(costs)]
    shares = np.cumsum(speeds)[:-1] * (sums[-1] / speeds.sum())
    after = np.searchsorted(sums, shares)
    after -= shares - sums[after - 1] < sums[after] - shares
    return np.r_[0, after, len(costs)]


def bisected_split(costs: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """The optimum: bisect the makespan down to adjacent doubles, filling each rank in turn."""
    sums = np.r_[0, np.cumsum(costs)]

    def fill(makespan: float) -> list[int]:
        ends = [0]
        for speed in speeds.tolist():
            ends.append(sums.searchsorted(sums[ends[-1]] + makespan * speed, "right") - 1)
        return ends

    low, high = 0.0, 2 * sums[-1] / speeds.max()
    while low < (middle := (low + high) / 2) < high:
        low, high = (low, middle) if fill(middle)[-1] == len(costs) else (middle, high)
    return np.array(fill(high))
