"""The problem as an integer program, for HiGHS."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from ...core._arrays import Floats, Ids, Ints
from ...core._highs import solve_programme
from .._costs import CostMatrix

_NODES = 200
"""The search is cut short by a count of nodes, not by time, so that its answer repeats."""


def _by_rank(pairs: CostMatrix, values: Floats, n_ranks: int) -> sp.csr_array:
    columns = np.arange(len(values))
    return sp.csr_array((values, (pairs.ranks, columns)), shape=(n_ranks, len(values)))


def _assignment_constraints(
    pairs: CostMatrix, caps: Ints, n_variables: int
) -> list[LinearConstraint]:
    """The first variables choose pairs: one for each task, and no more than a rank's cap."""
    ones = np.ones(len(pairs.ranks))
    by_task = sp.csr_array((ones, np.arange(len(ones)), pairs.starts))
    by_rank = _by_rank(pairs, ones, len(caps))
    for matrix in (by_task, by_rank):
        matrix.resize((matrix.shape[0], n_variables))
    return [LinearConstraint(by_task, 1, 1), LinearConstraint(by_rank, 0, caps)]


def _moving(pairs: CostMatrix, previous: Ids) -> Floats:
    origin = pairs.per_pair(previous)
    return ((origin >= 0) & (pairs.ranks != origin)).astype(np.float64)


def fewest_moves(pairs: CostMatrix, previous: Ids, caps: Ints) -> Ids:
    """A feasible assignment that is as close to `previous` as any; one must exist.

    This is a transportation problem, so HiGHS never has to branch.
    """
    n_pairs, n_ranks = len(pairs.ranks), len(caps)
    by_task, by_rank = _assignment_constraints(pairs, caps, n_pairs)
    # One more variable for each rank counts its free slots.
    chosen, _, optimal = solve_programme(
        np.append(_moving(pairs, previous), np.zeros(n_ranks)),
        sp.block_array([[by_task.A, None], [by_rank.A, sp.eye_array(n_ranks)]], format="csr"),
        np.append(np.ones(pairs.n_tasks), caps),
        np.append(np.ones(n_pairs), caps),
        deadline=np.inf,
    )
    if chosen is None or not optimal:
        raise RuntimeError("HiGHS found no assignment")
    return pairs.ranks[chosen[:n_pairs] > 0.5]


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
            *_assignment_constraints(times, caps, n_pairs + 1),
            LinearConstraint(excess, ub=-initial_loads / makespan),
            LinearConstraint(np.append(_moving(times, previous), 0), ub=max_moves),
        ],
        integrality=np.append(np.ones(n_pairs), 0),
        bounds=Bounds(0, 1),
        options={"node_limit": _NODES},
    )
    return None if solution.x is None else times.ranks[solution.x[:-1] > 0.5]
