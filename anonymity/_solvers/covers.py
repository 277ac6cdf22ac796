"""The search for k candidates: a symmetric cover, block by block or by the published iteration."""

import numpy as np

from ...core._arrays import Ids, Ints
from ...core._runtime.resources import require_memory
from .._data.column import renumbered
from .._data.solution import Block, joined
from .._pipeline.checkpoint import Arrays
from .blocks import Job, Result, Solver
from .nearest import smallest
from .plan import CoverPlan, no_links
from .safe import strict_solution
from .suppression.kernel import Suppression
from .suppression.variational import Settings, variational_plan

MAX_K = 1024  # the largest k that the search takes on; a row that asks for more is a giant
MAX_GIANTS = 64  # so many are linked one by one; more are put in groups
LINKS_PER_ROW = 256  # the search takes on no more demand than this, or than MIN_LINKS in all
MIN_LINKS = 10**7
BYTES_PER_LINK = 24

Part = tuple[Ints, CoverPlan]


def cover_solution(solver: Solver) -> Result:
    k = solver.problem.k
    is_giant = k > _largest_ordinary_k(k)
    giants, rows = np.flatnonzero(is_giant), np.flatnonzero(~is_giant)
    parts: list[Part] = []
    pins = no_links()
    if len(giants) > MAX_GIANTS or k[rows].max(initial=1) > len(rows):
        strict = joined(strict_solution(solver).blocks)
        groups = strict.solution.groups[np.argsort(strict.rows)]
        with_giant = np.isin(groups, groups[giants])
        parts.append((np.flatnonzero(with_giant), CoverPlan(renumbered(groups[with_giant]))))
        rows = np.flatnonzero(~with_giant)
    elif len(giants):
        pins = _nearest_links(solver, giants)
        solver = solver._replace(kernel=solver.kernel.pinned(pins))
    if len(rows):
        rows, surplus = _without_surplus(solver, rows)
        blocks = solver.cut(rows)
        # The search on masks holds two bits for each pair of rows in a block.
        pairs = min(solver.team.n_threads, len(blocks)) * max(map(len, blocks)) ** 2
        require_memory(
            BYTES_PER_LINK * int(k[rows].sum()) + pairs // 4,
            f"anonymising {len(k):,} rows",
            "lower k or n_threads, or use strict=True",
        )
        plans = [CoverPlan(**answer) for answer in solver.each(blocks, _solve_block, "Choosing")]
        parts += [surplus, *zip(blocks, plans, strict=True)]
    if len(pins):
        whole = CoverPlan.joined(len(k), parts)
        parts = [(np.arange(len(k)), CoverPlan(whole.kinds, np.concatenate([whole.links, pins])))]
    return _solution(solver, parts)


def variational_solution(solver: Solver, settings: Settings) -> Result:
    problem, masks, seed, team = solver
    assert isinstance(masks, Suppression)
    rows, surplus = _without_surplus(solver, np.arange(len(problem.k)))
    table, k = masks.table.take(rows), problem.k[rows]
    plan = variational_plan(table, k, settings, seed, team.n_threads, team.progress, team.run)
    return _solution(solver, [surplus, (rows, plan)])


def _solve_block(job: Job) -> Arrays:
    return vars(job.kernel.plan(job.k, job.rng, job.tick, job.n_threads))


def _solution(solver: Solver, parts: list[Part]) -> Result:
    k = solver.problem.k
    blocks = [Block(rows, plan.cover(k[rows]).solution()) for rows, plan in parts if len(rows)]
    loss = sum(map(solver.problem.loss, blocks))
    return Result(blocks, loss, loss)


def _without_surplus(solver: Solver, rows: Ints) -> tuple[Ints, Part]:
    """The rows that a search must see, and the copies that can hide each other without it."""
    copies = CoverPlan(solver.problem.alike[rows])
    surplus = copies.surplus_copies(solver.problem.k[rows])
    return np.delete(rows, surplus), (rows[surplus], CoverPlan(copies.kinds[surplus]))


def _largest_ordinary_k(k: Ints) -> int:
    """Links take memory in proportion to the sum of k, which this keeps linear in the rows."""
    demand = np.cumsum(np.bincount(k[k <= MAX_K], minlength=MAX_K + 1) * np.arange(MAX_K + 1))
    return int(np.searchsorted(demand, max(LINKS_PER_ROW * len(k), MIN_LINKS), "right")) - 1


def _nearest_links(solver: Solver, giants: Ints) -> Ids:
    """Links from each giant to its k - 1 nearest rows."""
    k, keys = solver.problem.k, []
    for giant in giants.tolist():
        distances = solver.kernel.distances(giant)
        distances[giant] = np.inf
        others = smallest(distances, int(k[giant]) - 1)
        keys.append(np.minimum(others, giant) * len(k) + np.maximum(others, giant))
    return np.column_stack(np.divmod(np.unique(np.concatenate(keys)), len(k))).astype(np.int32)
