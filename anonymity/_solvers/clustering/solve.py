"""Strict groups that also meet the table's `Constraints`, block by block."""

import numpy as np

from ....core._arrays import Ids, Ints
from ....core._runtime.executor import Tick
from ..._data.column import first_rows, renumbered
from ..._data.constraints import Constraints
from ..._models.diversity import EquivalenceClasses, fewest_people
from ..kernel import Kernel
from ..problem import Problem
from ._search import MixSearch
from .units import Checks, Units, unit_ids

ROUNDS = 8  # each splits the groups into different parts, so that no border stays
PART = 1536  # units
FEWEST_GROUPS = 24  # in a part, however large they are
EFFORT = 500  # comparisons of a unit with a box, for each unit and round
SMALL = 8000  # units; a smaller table gets more effort, up to `MOST_BOOST` times
MOST_BOOST = 8
HEAT = 1.0  # the most that a first step may lose, in rows of its group


def mixed_groups(
    problem: Problem, kernel: Kernel, rng: np.random.Generator, tick: Tick, n_threads: int
) -> Ids:
    checks, rows = Checks.of(problem.constraints, len(problem.k)), np.arange(len(problem.k))
    ids = unit_ids(problem.constraints, problem.alike, rows)
    units = Units.of(problem.constraints, checks, rows, ids, problem.k)
    kernel = kernel.take(first_rows(ids))
    search = MixSearch(kernel.geometry(), units, int(rng.integers(2**63)), tick)
    labels = _first_groups(problem.constraints, kernel, ids, units.k, rng, tick, n_threads)
    order, free = np.argsort(labels, kind="stable").astype(np.int32), np.flatnonzero(labels < 0)
    if len(free):
        order[: len(free)] = free[kernel.take(free).order(rng)]
        search.complete(order, len(free), labels)
    effort = EFFORT * np.clip(SMALL / len(problem.k), 1, MOST_BOOST)
    for heat in np.maximum(np.linspace(HEAT, -0.2 * HEAT, ROUNDS), 0):
        groups = renumbered(labels)
        shuffled = rng.permutation(len(groups))
        order = kernel.take(shuffled[first_rows(groups[shuffled])]).order(rng)
        search.improve(*_parts(groups, order), labels, effort, heat)
    return renumbered(labels)[ids]


def _first_groups(
    constraints: Constraints,
    kernel: Kernel,
    ids: Ids,
    k: Ids,
    rng: np.random.Generator,
    tick: Tick,
    n_threads: int,
) -> Ids:
    """Those of the kernel's own groups that are valid, and -1 for the units of the others."""
    if constraints.t_closeness is not None:
        # Hardly any group that was chosen without regard to t meets it.
        return np.full(len(k), -1, np.int32)
    needs = np.maximum(k, fewest_people(constraints)).astype(np.int64)
    groups = kernel.groups(needs, rng, tick, n_threads)
    found = EquivalenceClasses(constraints, np.arange(len(ids)), groups[ids])
    is_short = np.bincount(groups, found.people()[groups] < k) > 0
    for column in constraints.sensitive if constraints.l_diversity else ():
        is_short |= found.diversity(column) < (constraints.l_diversity or 1)
    return np.where(is_short[groups], -1, groups).astype(np.int32)


def _parts(groups: Ids, order: Ids) -> tuple[Ids, Ints]:
    """The units with their groups in `order`, and where parts of whole groups start."""
    sizes = np.bincount(groups)[order]
    weights = np.cumsum(np.minimum(sizes, PART // FEWEST_GROUPS))
    n_parts = max(1, round(weights[-1] / PART))
    lasts = np.searchsorted(weights, np.arange(1, n_parts + 1) * weights[-1] // n_parts)
    units = np.argsort(np.argsort(order)[groups], kind="stable").astype(np.int32)
    return units, np.r_[0, np.cumsum(sizes)[lasts]]
