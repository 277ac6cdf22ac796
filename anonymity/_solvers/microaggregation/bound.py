"""Lower bounds on the loss of a table with means, whose rows are records of `counts` rows each."""

import numpy as np

from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Executor, Tick
from ..config import MeansConfig
from ..problem import Problem
from ._univariate import best_runs
from .neighbours import Metric, Tree
from .space import Singles

SINGLE = 2.0**-22  # four times the relative error of one operation in single precision
DOUBLE = 2.0**-50  # of a score, likewise
FEWEST_LEAVES = 32  # that are read for a record, however many records there are
# A best run has fewer than 2 k rows, so fewer than 4 k copies of a value are in runs with others.
# With k more, the rest can still be a class.
COPIES_PER_K = 5


def bound_by_neighbours(
    problem: Problem, counts: Ints, config: MeansConfig, executor: Executor
) -> float:
    """Each row owes its distances to its k - 1 nearest rows, over 2 k.

    In a class of m >= k rows it owes those to m - 1 rows over 2 m, which is no less.
    """
    scale, k = float(problem.weights.max()), problem.k
    if scale == 0:
        return 0.0
    metric = Metric.of(problem, problem.weights / scale, np.arange(len(k)), True)

    def owed(rows: Ints, near: Ids, distances: Singles, floors: Floats) -> Floats:
        reached = np.minimum(np.cumsum(counts[near], axis=1), k[rows, None])
        reached[:, -1] = k[rows]
        sums = (np.diff(reached, prepend=0) * np.minimum(distances, floors[:, None])).sum(axis=1)
        # Rounding has moved each point by a share of its norm, and each sum by a share of itself.
        lengths = np.sqrt(sums / k[rows]) * (1 - SINGLE * (len(metric.caps) + 4))
        return np.maximum(lengths - SINGLE * (metric.norms[rows] + SINGLE), 0) ** 2 / 2

    tree = executor.alone().map(lambda _, tick: Tree.of(metric, tick), [1], "Bounding")[0]
    wanted = min(int(k.max()), config.bound_neighbours)
    leaves = max(config.bound_leaves // len(k), FEWEST_LEAVES)
    return scale * float((tree.search(wanted, leaves, owed, executor) * counts).sum())


def bound_by_columns(
    problem: Problem, counts: Ints, config: MeansConfig, executor: Executor
) -> float:
    """The sum of the optima of the columns without missing values, each alone at the lowest k."""
    k, means = int(problem.k.min()), problem.means()

    def optimum(at: int, tick: Tick) -> float:
        column, weight = means[at]
        copies = np.bincount(column.column.codes, counts, column.n_values)[column.rising]
        copies = np.minimum(copies, COPIES_PER_K * k).astype(np.int64)
        if column.gaps.any() or copies.sum() * k * len(means) > config.univariate_work:
            return 0.0
        scores = np.repeat(column.scores[column.rising], copies)
        least, _ = best_runs(scores, np.zeros(len(scores), np.int32), np.full(len(scores), k), tick)
        return weight * max(least**0.5 - DOUBLE * float((scores**2).sum()) ** 0.5, 0) ** 2

    return sum(executor.alone().map(optimum, [1] * len(means), "Bounding"))
