"""Add giants to a safe release of everyone else.

A giant takes a share of 1 / k in the rows that it widens least. The people whom it displaces move
to new rows, one for each giant, which admit them and all giants. Nobody's share there is too large:
each giant displaces at most 1 / k of a person, which is less than that person's own limit.
"""

import numpy as np
import scipy.sparse as sp

from ....core._arrays import Floats, Ints
from ....core._runtime.executor import Tick
from ..._models.probabilistic import FractionalSolution
from .exact import exact_shares
from .kinds import DistinctRecords


def with_giants(
    kinds: DistinctRecords,
    rows: Ints,
    solution: FractionalSolution,
    giants: Ints,
    seed: int,
    tick: Tick,
) -> FractionalSolution | None:
    """Shares for all the people of `kinds`, of whom `giants` are those that are not in `rows`."""
    n_groups = solution.groups.max() + 1
    admits = _matrix(solution.patterns(), solution.members, len(solution.counts), n_groups)
    admits = admits @ _matrix(solution.groups, kinds.of_person[rows], n_groups, len(kinds))
    counts, guests = solution.counts.copy(), kinds.of_person[giants]

    def joined_by(kind: int, patterns: Ints) -> sp.csr_array:
        return admits + _matrix(patterns, np.full_like(patterns, kind), *admits.shape)

    def costs(matrix: sp.csr_array) -> Floats:
        return kinds.geometry.costs(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32))

    for kind in np.unique(guests).tolist():
        tick()
        wanted = kinds.k[kind] - len(giants)
        extra = costs(joined_by(kind, np.arange(len(counts)))) - costs(admits)
        order = np.argsort(extra, kind="stable")
        hosts = order[: np.searchsorted(np.cumsum(counts[order]), wanted) + 1]
        if spare := counts[hosts].sum() - wanted:
            admits = sp.vstack([admits, admits[hosts[-1:]]], format="csr")
            counts[hosts[-1]] -= spare
            counts = np.append(counts, spare)
        admits = joined_by(kind, hosts)
    everyone = np.unique(admits[np.unique(admits[:, guests].nonzero()[0])].indices)
    starts = np.append(admits.indptr, admits.nnz + len(everyone)).astype(np.int64)
    members = np.append(admits.indices, everyone).astype(np.int32)
    return exact_shares(kinds, np.append(counts, len(giants)), starts, members, seed, tick)


def _matrix(rows: np.ndarray, columns: np.ndarray, height: int, width: int) -> sp.csr_array:
    return sp.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(height, width))
