"""Finds the samples that equal one another, so that a prediction does not depend on their order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ...core._arrays import Floats, Ints
from ...core._hashing import scrambled

Words = NDArray[np.uint64]

_ENTRIES_AT_ONCE = 1 << 16  # the passes over them stay in the cache


@dataclass(frozen=True, eq=False)
class Copies:
    """The samples that have a copy, and for each the number of its group."""

    samples: Ints
    groups: Ints

    def averaged(self, values: Floats) -> Floats:
        """`values`, a row for each sample, with the mean of its group in place of each copy's."""
        members = sp.csr_array((np.ones(len(self.groups)), (self.groups, self.samples)))
        means = members @ values[: members.shape[1]] / np.bincount(self.groups)[:, None]
        values = values.copy()
        values[self.samples] = means[self.groups]
        return values


def find_copies(X: Any) -> Copies | None:
    """The equal rows of a dense or CSR matrix, or None if all differ.

    Rows are compared by 64-bit hashes. Among a million rows, the chance that any two are wrongly
    taken for copies is below one in ten million.
    """
    step = max(1, _ENTRIES_AT_ONCE * X.shape[0] // max(1, X.size))
    hashes = np.concatenate([_hashes(X[at : at + step]) for at in range(0, X.shape[0], step)])
    _, groups, sizes = np.unique(hashes, return_inverse=True, return_counts=True)
    samples = np.flatnonzero(sizes[groups] > 1)
    if len(samples) == 0:
        return None
    return Copies(samples, np.unique(groups[samples], return_inverse=True)[1])


def _hashes(rows: Any) -> Words:
    if not sp.issparse(rows):
        return _entry_hashes(rows, np.arange(rows.shape[1])).sum(axis=1)
    rows = rows.astype(np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    totals = np.zeros(rows.nnz + 1, np.uint64)
    np.cumsum(_entry_hashes(rows.data, rows.indices), out=totals[1:])
    return np.diff(totals[rows.indptr])


def _entry_hashes(values: NDArray[Any], columns: NDArray[Any]) -> Words:
    # Adding zero turns -0.0, whose bits differ, into 0.0.
    words = (values.astype(np.float64) + 0.0).view(np.uint64)
    return scrambled(words, columns + 1)
