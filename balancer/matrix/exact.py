"""The problem as an integer program, for HiGHS."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from ...core.arrays import Floats, Ids, Ints
from ..costs import CostMatrix

_NODES = 200


def _by_rank(pairs: CostMatrix, values: Floats, n_ranks: int) -> sp.csr_array:
    columns = np.arange(len(values))
    return sp.csr_array((values, (pairs.ranks, columns)), shape=(n_ranks, len(values)))


def _legal(pairs: CostMatrix, caps: Ints, n_variables: int) -> list[LinearConstraint]:
    """The first variables choose pairs: one for each task, and no more than a rank's cap."""
    ones = np.ones(len(pairs.ranks))
    by_task = sp.csr_array((ones, np.arange(len(ones)), pairs.starts))
    by_rank = _by_rank(pairs, ones, len(caps))
    for matrix in (by_task, by_rank):
        matrix.resize((matrix.shape[0], n_variables))
    return [LinearConstraint(by_task, 1, 1), LinearConstraint(by_rank, 0, caps)]


def _moving(pairs: CostMatrix, previous: Ids) -> Floats:
    home = pairs.per_pair(previous)
    return ((home >= 0) & (pairs.ranks != home)).astype(np.float64)


def fewest_moves(pairs: CostMatrix, previous: Ids, caps: Ints) -> Ids:
    """A legal assignment that is as close to `previous` as any; one must exist.

    This is a transportation problem, so HiGHS never has to branch.
    """
    solution = milp(
        _moving(pairs, previous),
        constraints=_legal(pairs, caps, len(pairs.ranks)),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    if not solution.success:
        raise RuntimeError(f"HiGHS found no assignment: {solution.message}")
    return pairs.ranks[solution.x > 0.5]


def branch_and_bound(
    times: CostMatrix,
    caps: Ints,
    initial_loads: Floats,
    previous: Ids,
    max_moves: int,
    makespan: float,
) -> Ids | None:
    """The best assignment within `makespan` that a short search finds. For tiny problems."""
    shares = np.minimum(times.costs, 2 * makespan) / makespan
    n_pairs, n_ranks = len(shares), len(caps)
    excess = sp.hstack([_by_rank(times, shares, n_ranks), -np.ones((n_ranks, 1))])
    solution = milp(
        np.append(np.zeros(n_pairs), 1),
        constraints=[
            *_legal(times, caps, n_pairs + 1),
            LinearConstraint(excess, ub=-initial_loads / makespan),
            LinearConstraint(np.append(_moving(times, previous), 0), ub=max_moves),
        ],
        integrality=np.append(np.ones(n_pairs), 0),
        bounds=Bounds(0, 1),
        options={"node_limit": _NODES},
    )
    return None if solution.x is None else times.ranks[solution.x[:-1] > 0.5]
