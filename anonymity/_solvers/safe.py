"""The search for the strict and the probabilistic model: clustering, then column generation."""

from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ints
from ...core._runtime.executor import Tick
from .._models.probabilistic import FractionalSolution
from .clustering.search import cluster
from .column_generation.high_k import few_with_high_k, with_high_k
from .column_generation.records import DistinctRecords
from .column_generation.search import generate_columns
from .config import SolverConfig
from .encoding import Encoding
from .problem import Problem

HIGHEST_PRICED_K = 512  # beside a few records with a higher k, prices take long and lose
LOWEST_HIGH_K = 32  # prices alone place a lower k well


class SafeSolution(NamedTuple):
    solution: FractionalSolution
    loss: float
    strict_loss: float  # of the equivalence classes that it started from
    prices: Floats | None  # (n,) dual values, in units of the loss


def safe_solution(
    problem: Problem,
    encoding: Encoding,
    strict: bool,
    config: SolverConfig,
    tick: Tick,
    n_threads: int,
) -> SafeSolution:
    """The best of the equivalence classes and, unless `strict`, the solutions grown from them."""
    k, rng, tuning = problem.k, np.random.default_rng([config.seed, 0]), config.column_generation

    def classes_of(rows: Ints) -> FractionalSolution:
        classes = cluster(problem, encoding, rows, config.clustering, rng, tick, n_threads)
        return FractionalSolution.of_groups(classes)

    classes, prices = classes_of(np.arange(len(k))), None
    found: list[FractionalSolution | None] = [classes]
    if tuning.enabled and not strict:
        records = DistinctRecords.of(encoding, problem.alike, k)
        high = few_with_high_k(k) if tuning.high_k_last else np.empty(0, np.int64)
        if k[high].max(initial=0) <= HIGHEST_PRICED_K:
            overlapping, prices = generate_columns(records, classes.groups, tuning, rng, tick)
            found.append(overlapping)
        if k[high].max(initial=0) >= LOWEST_HIGH_K:
            rows = np.delete(np.arange(len(k)), high)
            others = DistinctRecords.of(encoding.take(rows), problem.alike[rows], k[rows])
            rest = classes_of(rows)
            rest = generate_columns(others, rest.groups, tuning, rng, tick)[0] or rest
            found.append(with_high_k(records, rows, rest, high, tuning, config.seed, tick))
    solutions = [each for each in found if each is not None]
    losses = [problem.loss(each) for each in solutions]
    prices = None if prices is None else prices * encoding.scale
    return SafeSolution(solutions[np.argmin(losses)], min(losses), losses[0], prices)
