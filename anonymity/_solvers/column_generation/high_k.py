"""Add the few people with a very high k to a solution for everyone else.

Each takes a share of 1 / k in the rows that they widen least. The people whom they displace move
to new rows, one for each of the few, which admit them and all the few. Nobody's share there is too
large: each of the few displaces at most 1 / k of a person, which is below that person's own limit.
"""

import numpy as np
import scipy.sparse as sp

from ....core._arrays import Floats, Ints
from ....core._runtime.executor import Tick
from ..._models.probabilistic import FractionalSolution
from ..config import ColumnGenerationConfig
from .assignment import exact_assignment
from .records import DistinctRecords

MOST_HIGH = 64  # each costs a pass over all patterns
HIGH_RATIO = 4  # of their k to anyone else's; prices alone place a nearer k well


def few_with_high_k(k: Ints) -> Ints:
    """The most people, highest first, who are fewer than their k and whom the rest do not need."""
    order = np.argsort(-k, kind="stable")
    counts = np.arange(1, min(MOST_HIGH + 1, len(k)))
    last, following = k[order[counts - 1]], k[order[counts]]
    apart = (last >= HIGH_RATIO * following) & (last > counts) & (following <= len(k) - counts)
    return order[: counts[apart].max(initial=0)]


def with_high_k(
    records: DistinctRecords,
    rows: Ints,
    solution: FractionalSolution,
    high: Ints,
    config: ColumnGenerationConfig,
    seed: int,
    tick: Tick,
) -> FractionalSolution | None:
    """From a `solution` for the people in `rows`, one that also has those in `high`."""
    n_groups = solution.groups.max() + 1
    admits = _matrix(solution.patterns(), solution.members, len(solution.counts), n_groups)
    admits = admits @ _matrix(solution.groups, records.of_person[rows], n_groups, len(records))
    counts, added = solution.counts.copy(), records.of_person[high]

    def joined_by(record: int, patterns: Ints) -> sp.csr_array:
        return admits + _matrix(patterns, np.full_like(patterns, record), *admits.shape)

    def costs(matrix: sp.csr_array) -> Floats:
        return records.geometry.costs(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
        )

    for record in np.unique(added).tolist():
        tick()
        wanted = records.k[record] - len(high)
        extra = costs(joined_by(record, np.arange(len(counts)))) - costs(admits)
        order = np.argsort(extra, kind="stable")
        chosen = order[: np.searchsorted(np.cumsum(counts[order]), wanted) + 1]
        if spare := counts[chosen].sum() - wanted:
            admits = sp.vstack([admits, admits[chosen[-1:]]], format="csr")
            counts[chosen[-1]] -= spare
            counts = np.append(counts, spare)
        admits = joined_by(record, chosen)
    displaced = np.unique(admits[np.unique(admits[:, added].nonzero()[0])].indices)
    starts = np.append(admits.indptr, admits.nnz + len(displaced)).astype(np.int64)
    members = np.append(admits.indices, displaced).astype(np.int32)
    counts = np.append(counts, len(high))
    return exact_assignment(records, counts, starts, members, config.repair_work, seed, tick)


def _matrix(rows: np.ndarray, columns: np.ndarray, height: int, width: int) -> sp.csr_array:
    return sp.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(height, width))
