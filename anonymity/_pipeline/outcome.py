"""From a solver's answer to cells: check it, draw who goes where, and see what it gives away."""

from collections.abc import Sequence
from typing import NamedTuple

from .._data.column import Column
from .._hierarchies.cells import Published, publish
from .._models.diversity import classes_of
from .._models.model import Draw, require
from .._models.risk import Risks, assess
from .._models.secret import Secret
from .._solvers.problem import Problem
from .._solvers.solve import Result
from .workers import Team


class DrawnRelease(NamedTuple):
    published: Published
    draw: Draw
    exposure: Risks


def carry_out(
    result: Result, problem: Problem, secret: Secret, team: Team, pseudonyms: Sequence[Column] = ()
) -> DrawnRelease:
    solution, model, k = result.solution, result.model, problem.k
    model.check(solution, k)
    if problem.constraints.argument:
        fault = classes_of(problem.constraints, solution.groups).fault(k)
        require(fault is None, str(fault))
    published = publish(problem.attributes, solution, team.n_threads)
    (draw,) = team.run_jobs(
        lambda _, tick: model.draw(solution, secret.branch(0), tick), [len(k)], "Assigning rows"
    )
    cells = [column.ids for column in published.columns]
    exposure = assess(solution, cells, draw, model, problem.constraints, k, pseudonyms)
    return DrawnRelease(published, draw, exposure)
