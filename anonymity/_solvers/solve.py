"""Solve one partition under a privacy model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ints
from ...core._runtime.executor import Executor, Tick
from .._data.solution import Solution
from .._models.choice import CANDIDATES, PROBABILISTIC, STRICT
from .._models.diversity import classes_of
from .._models.model import Model
from .._models.probabilistic import FractionalSolution
from .bound import least_suppression
from .config import SolverConfig
from .encoding import Encoding
from .generalization.encoding import Generalization
from .microaggregation.search import microaggregate
from .problem import Problem
from .safe import SafeSolution, safe_solution
from .suppression.encoding import Suppression
from .suppression.variational import VariationalOptions as VariationalOptions
from .suppression.variational import variational_options as variational_options
from .suppression.variational import variational_solution


class Result(NamedTuple):
    """The solver's answer for a partition of n rows.

    Attributes
    ----------
    solution : Solution
        Over all the rows. It is a `FractionalSolution` unless `model` is the candidates model.
    model : Model
        The one whose check, draw and risks apply to `solution`: the one asked for, or a stronger.
    loss : float
        What the release will report.
    prices : float array of shape (n,), or None
        Dual values of the rows, for `lower_bound`.
    """

    solution: Solution
    model: Model
    loss: float
    prices: Floats | None


def solve(
    problem: Problem,
    model: Model,
    variational: VariationalOptions | None,
    config: SolverConfig,
    executor: Executor,
) -> Result:
    """A solution that meets `model`, which does not depend on `executor`.

    If that has a communicator, all its ranks pass the same problem, and all get the result.
    Under the candidates model it is the better of the probabilistic and the variational solution.
    """
    safe_model = PROBABILISTIC if model is CANDIDATES else model
    if classes_of(problem.constraints, problem.alike).fault(problem.k) is None:
        unchanged = FractionalSolution.of_groups(problem.alike)
        return Result(unchanged, safe_model, problem.least_loss, np.zeros(len(problem.k)))
    if problem.has_means:
        classes, loss = executor.run(
            lambda _, tick: microaggregate(problem, config, tick, executor.n_threads),
            {0: len(problem.k)},
            "Searching",
        )[0]
        return Result(FractionalSolution.of_groups(classes), model, loss, None)
    results = []
    if variational is None or not variational.is_named:
        results.append(_safe_result(problem, safe_model, config, executor))
    if variational is not None or (model is CANDIDATES and _suits_variational(problem, config)):
        options = variational or VariationalOptions()
        table = Suppression.for_search(problem).table
        cover = variational_solution(
            table, problem.alike, problem.k, options, config.seed, executor
        )
        results.append(Result(cover, CANDIDATES, problem.loss(cover), None))
    return min(results, key=lambda result: result.loss)


def distances_among(
    problem: Problem, config: SolverConfig
) -> Callable[[Ints], Callable[[int], Floats]]:
    """Given some rows, a function from the position of one of them to its distances to all.

    Some column of `problem` must vary.
    """
    encoding = (Generalization if problem.is_generalised else Suppression).for_search(problem)
    return lambda rows: encoding.take(rows).distances


def _suits_variational(problem: Problem, config: SolverConfig) -> bool:
    limits = config.variational
    most = max(limits.max_mean_k * len(problem.k), limits.always_below)
    return limits.enabled and int(problem.k.sum()) <= most


def _safe_result(
    problem: Problem, model: Model, config: SolverConfig, executor: Executor
) -> Result:
    """The strict or the probabilistic model, on which every rank works alike."""

    def search(family: type[Encoding]) -> SafeSolution:
        def job(_: int, tick: Tick) -> SafeSolution:
            encoding = family.for_search(problem)
            return safe_solution(
                problem, encoding, model is STRICT, config, tick, executor.n_threads
            )

        return executor.run(job, {0: len(problem.k)}, "Searching")[0]

    if not problem.is_generalised:
        best = search(Suppression)
        return Result(best.solution, model, best.loss, best.prices)
    best = search(Generalization)
    # The classes that suppression would choose lose no more under other forms, so they compete
    # unless they cannot win. Both models make the same test, so strict never gains by it.
    if best.strict_loss > least_suppression(problem, config, executor.alone()):
        best = min(best, search(Suppression), key=lambda found: found.loss)
    return Result(best.solution, model, best.loss, None)
