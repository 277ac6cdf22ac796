"""Who is published more widely only because of l or t.

Such a class tells a reader who reruns the search that a narrower one was too uniform.
"""

from dataclasses import replace

import numpy as np

from ...core._arrays import Floats
from ...core._runtime.executor import Executor
from .._data.constraints import Constraints
from .._data.solution import Solution
from .._hierarchies.cells import publish
from .._models.choice import STRICT
from .._models.diversity import classes_of
from .config import SolverConfig
from .problem import Problem
from .solve import solve

ROUNDING = 1e-9  # of a row's loss, as a share of it


def _row_losses(problem: Problem, solution: Solution) -> Floats:
    columns = publish(problem.attributes, solution).columns
    return (problem.weights @ np.array([each.loss for each in columns]))[solution.groups]


def widened_for_values(
    problem: Problem, solution: Solution, config: SolverConfig, executor: Executor
) -> int:
    """How many rows a short search for k alone puts in a narrower class, which l or t forbids."""
    if not problem.constraints.reads_values:
        return 0
    tuning, rounds = config.clustering, config.clustering.rounds_for_k_alone
    tuning = replace(
        tuning,
        suppression=replace(tuning.suppression, rounds=rounds, temperature=0),
        generalization=replace(tuning.generalization, rounds=rounds, temperature=0),
    )
    relaxed = replace(problem, constraints=Constraints(problem.constraints.persons))
    short = replace(config, clustering=tuning, means=replace(config.means, rounds=rounds))
    narrow = solve(relaxed, STRICT, None, short, executor).solution
    classes = classes_of(problem.constraints, narrow.groups)
    is_forbidden = (classes.lack_values() | classes.are_far())[narrow.groups]
    is_wider = _row_losses(problem, solution) > _row_losses(problem, narrow) * (1 + ROUNDING)
    return int((is_forbidden & is_wider).sum())
