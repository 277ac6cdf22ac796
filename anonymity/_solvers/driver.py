"""Solve a problem under a model, with whichever kernel serves its forms best."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._data.solution import Block
from .._models.choice import CANDIDATES, STRICT
from .._models.diversity import classes_of
from .._models.model import Model
from .._models.probabilistic import FractionalSolution
from .blocks import Result, Solver
from .bound import lower_bound
from .clustering.solve import mixed_solution
from .covers import cover_solution, variational_solution
from .generalization.kernel import Generalization
from .problem import Problem
from .safe import probabilistic_solution, strict_solution
from .suppression.kernel import Suppression
from .suppression.starts import BLOCK_SETTINGS
from .suppression.variational import Settings
from .workers import Team

METHODS = ("auto", "variational")

# The safe models hold against someone who knows the solver's whole answer. With one seed for all
# runs, a table has one loss, and the comparisons between models and forms hold without a seed.
PUBLIC_SEED = 0


def solve(
    problem: Problem, model: Model, method: str, options: dict[str, Any], seed: int, team: Team
) -> tuple[list[Block], float]:
    """Independent blocks that meet the model, and a lower bound on the loss of the whole table.

    `options` are settings of the cover iterations, and `seed` steers the search for candidates.
    """
    best = search(problem, model, method, options, seed, team)
    if best.loss <= problem.least_loss:
        return best.blocks, problem.least_loss
    if not problem.is_generalised:
        return best.blocks, lower_bound(problem, Suppression, model, best.prices, team)
    return best.blocks, problem.least_loss + lower_bound(problem, Generalization, model, None, team)


def search(
    problem: Problem, model: Model, method: str, options: dict[str, Any], seed: int, team: Team
) -> Result:
    """`solve` without the bound."""
    if classes_of(problem.constraints, problem.alike).fault(problem.k) is None:
        untouched = Block(np.arange(len(problem.k)), FractionalSolution.of_groups(problem.alike))
        return Result([untouched], problem.least_loss, problem.least_loss, np.zeros(len(problem.k)))
    seed = seed if model is CANDIDATES else PUBLIC_SEED
    if problem.constraints.argument:
        find = mixed_solution
    elif model is not CANDIDATES:
        find = strict_solution if model is STRICT else probabilistic_solution
    elif method == "variational":
        find = partial(variational_solution, settings=Settings(**options))
    else:
        find = cover_solution

    def with_masks() -> Result:
        settings = replace(BLOCK_SETTINGS, **options) if options else None
        masks = replace(Suppression.for_search(problem), settings=settings)
        return find(Solver(problem, masks, seed, team))

    if not problem.is_generalised:
        return with_masks()
    best = find(Solver(problem, Generalization.for_search(problem), seed, team))
    # The rows that masking would choose lose no more under other forms, so they compete, unless
    # no masking can win. That test is the same for both safe models, so strict never gains on it.
    if best.first_loss > lower_bound(problem, Suppression, CANDIDATES, None, team):
        best = min(best, with_masks(), key=lambda solution: solution.loss)
    return best
