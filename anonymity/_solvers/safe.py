"""The search for the strict and the probabilistic model: groups, and then shares."""

from functools import partial

import numpy as np

from ...core._arrays import Ints
from .._data.solution import Block, joined
from .._models.probabilistic import FractionalSolution
from .._pipeline.checkpoint import Arrays
from .blocks import Job, Result, Solver
from .column_generation.kinds import DistinctRecords
from .column_generation.search import improve
from .giants import split_off_giants
from .problem import Problem

MOST_GIANTS = 64  # each costs a pass over all patterns
GIANT_RATIO = 4  # of a giant's k to anyone else's
SMALLEST_GIANT = 32  # prices alone place a lower k well
LARGEST_PRICED_GIANT = 512  # beside a higher k, prices take long and lose


def strict_solution(solver: Solver) -> Result:
    return _solution(solver, np.arange(len(solver.problem.k)), False, "Grouping for")


def probabilistic_solution(solver: Solver) -> Result:
    """It starts from the groups of `strict_solution`, and a block keeps them unless it gains."""
    k = solver.problem.k
    giants, others = split_off_giants(k, MOST_GIANTS, GIANT_RATIO)
    improving = not len(giants) or k.max() <= LARGEST_PRICED_GIANT
    plain = _solution(solver, np.arange(len(k)), improving, "Choosing")
    if k[giants].max(initial=0) < SMALLEST_GIANT:
        return plain
    # Strict groups put a giant's k people on identical rows, which is a poor start.
    from .column_generation.hosting import with_giants

    rest = _solution(solver, np.sort(others), True, "Choosing first")
    kinds = DistinctRecords.of(solver.kernel, solver.problem.alike, k)
    host = partial(with_giants, kinds, joined(rest.blocks), giants, solver.seed)
    (shares,) = solver.team.run_jobs(lambda _, tick: host(tick), [1], "Placing the highest k")
    if shares is None:
        return plain
    whole = Block(np.arange(len(k)), shares)
    hosted = plain._replace(blocks=[whole], loss=solver.problem.loss(whole))
    return min(plain, hosted, key=lambda solution: solution.loss)


def _solve_block(problem: Problem, improving: bool, job: Job) -> Arrays:
    groups = job.kernel.groups(job.k, job.rng, job.tick, job.n_threads)
    best, prices = FractionalSolution.of_groups(groups), None
    first_loss = loss = problem.loss(Block(job.rows, best))
    if improving:
        kinds = DistinctRecords.of(job.kernel, problem.alike[job.rows], job.k)
        shares, prices = improve(kinds, groups, job.rng, job.tick)
        if shares is not None and (less := problem.loss(Block(job.rows, shares))) < loss:
            best, loss = shares, less
    return vars(best) | {
        "losses": np.array([loss, first_loss]),
        "prices": np.empty(0) if prices is None else prices * job.kernel.scale,
    }


def _solution(solver: Solver, rows: Ints, improving: bool, stage: str) -> Result:
    cuts = solver.cut(rows)
    answers = solver.each(cuts, partial(_solve_block, solver.problem, improving), stage)
    loss, first_loss = np.sum([answer.pop("losses") for answer in answers], axis=0).tolist()
    known, prices = np.concatenate([answer.pop("prices") for answer in answers]), None
    if len(known) == len(rows):
        prices = np.zeros(len(solver.problem.k))
        prices[np.concatenate(cuts)] = known
    blocks = [
        Block(cut, FractionalSolution(unit=int(answer.pop("unit")), **answer))
        for cut, answer in zip(cuts, answers, strict=True)
    ]
    return Result(blocks, loss, first_loss, prices)
