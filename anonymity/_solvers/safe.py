"""The search for the strict and the probabilistic model: clustering, then column generation."""

from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats
from ...core._runtime.executor import Tick
from .._models.probabilistic import FractionalSolution
from .clustering.solve import mixed_groups
from .column_generation.kinds import DistinctRecords
from .column_generation.search import improve
from .config import SolverConfig
from .giants import split_off_giants
from .kernel import Kernel
from .problem import Problem

MOST_GIANTS = 64  # each costs a pass over all patterns
GIANT_RATIO = 4  # of a giant's k to anyone else's
SMALLEST_GIANT = 32  # prices alone place a lower k well
LARGEST_PRICED_GIANT = 512  # beside a higher k, prices take long and lose


class Found(NamedTuple):
    solution: FractionalSolution
    loss: float
    strict_loss: float
    prices: Floats | None


def safe_solution(
    problem: Problem, kernel: Kernel, strict: bool, config: SolverConfig, tick: Tick, n_threads: int
) -> Found:
    k, rng = problem.k, np.random.default_rng([config.seed, 0])
    if problem.constraints.argument:
        groups = mixed_groups(problem, kernel, rng, tick, n_threads)
    else:
        groups = kernel.groups(k, rng, tick, n_threads)
    solutions, prices = [FractionalSolution.of_groups(groups)], None
    if not strict:
        kinds = DistinctRecords.of(kernel, problem.alike, k)
        giants, others = split_off_giants(k, MOST_GIANTS, GIANT_RATIO)
        if not len(giants) or k.max() <= LARGEST_PRICED_GIANT:
            shares, prices = improve(kinds, groups, rng, tick)
            solutions += [shares] if shares else []
        if k[giants].max(initial=0) >= SMALLEST_GIANT:
            from .column_generation.hosting import with_giants

            rows = np.sort(others)
            groups = kernel.take(rows).groups(k[rows], rng, tick, n_threads)
            ordinary = DistinctRecords.of(kernel.take(rows), problem.alike[rows], k[rows])
            rest = improve(ordinary, groups, rng, tick).shares
            rest = rest or FractionalSolution.of_groups(groups)
            shares = with_giants(kinds, rows, rest, giants, config.seed, tick)
            solutions += [shares] if shares else []
    losses = [problem.loss(each) for each in solutions]
    prices = None if prices is None else prices * kernel.scale
    return Found(solutions[np.argmin(losses)], min(losses), losses[0], prices)
