"""From a solver's answer to cells: check it, draw who goes where, and see what it gives away."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._data.column import Column
from .._data.solution import Block, joined
from .._hierarchies.cells import Published, publish
from .._models.diversity import classes_of
from .._models.model import Draw, Model, require
from .._models.risk import Risks, assess
from .._models.secret import Secret
from .problem import Problem
from .workers import Team, Tick


class DrawnRelease(NamedTuple):
    published: Published
    draw: Draw
    exposure: Risks


def carry_out(
    blocks: list[Block],
    problem: Problem,
    model: Model,
    secret: Secret,
    team: Team,
    pseudonyms: Sequence[Column] = (),
) -> DrawnRelease:
    whole = _checked(blocks, problem, model)
    published = publish(problem.attributes, whole, team.n_threads)
    draw = _draw(blocks, model, secret, team)
    cells = [column.ids for column in published.columns]
    exposure = assess(blocks, whole, cells, draw, model, problem.constraints, problem.k, pseudonyms)
    return DrawnRelease(published, draw, exposure)


def _checked(blocks: list[Block], problem: Problem, model: Model) -> Block:
    """The blocks as one, if they give the guarantee."""
    k, whole = problem.k, joined(blocks)
    places = np.bincount(whole.rows, minlength=len(k))
    require((places == 1).all(), "someone is not in exactly one block")
    for block in blocks:
        model.check(block.solution, k[block.rows])
    if problem.constraints.argument:
        fault = classes_of(
            problem.constraints, whole.solution.groups[np.argsort(whole.rows)]
        ).fault(k)
        require(fault is None, str(fault))
    return whole


def _draw(blocks: list[Block], model: Model, secret: Secret, team: Team) -> Draw:
    """The draws of all blocks, each from a stream of its own, in the input's order."""

    def draw(number: int, tick: Tick) -> Draw:
        return model.draw(blocks[number].solution, secret.branch(number), tick)

    sizes, first = [len(block.rows) for block in blocks], 0
    whole = Draw(*np.empty((2, sum(sizes)), np.int64))
    for block, part in zip(blocks, team.run_jobs(draw, sizes, "Assigning rows"), strict=True):
        whole.patterns[block.rows] = first + part.patterns
        whole.holders[block.rows] = block.rows[part.holders]
        first += len(block.solution.counts)
    return whole
