"""Objectives that score each column by the largest or the sum of its chosen entries."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._runtime.validation import check_real
from ._maxima import DenseMaximumOracle, SparseMaximumOracle
from ._oracle import Oracle, QueryCount
from ._sums import ConcaveOracle
from .objective import Objective
from .rows import ElementRows, check_rows


class FacilityLocation(Objective):
    """The sum over the columns of the largest similarity in a chosen row.

    Entry (i, j) says how well element i serves point j. The matrix need not be square or
    symmetric, and an entry that a sparse one leaves out is zero.

    Parameters
    ----------
    similarity : array or sparse matrix of shape (n, n_points)
        With no negative entry.

    Notes
    -----
    **Guarantee.** It is monotone and submodular, so the ratios and the bound of `maximize` hold.

    **Cost.** A gain reads the entries of one row. Beyond the matrix, a dense one takes up to 6 kB
    an element.

    Examples
    --------
    >>> FacilityLocation([[3, 1, 0], [1, 2, 2]])([0, 1])
    7.0
    """

    def __init__(self, similarity: Any):
        mend = "clip the similarities at zero, or add a constant to all of them"
        self.rows = check_rows("similarity", similarity, negative=mend)

    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> Oracle:
        kind = SparseMaximumOracle if rows.is_sparse else DenseMaximumOracle
        return kind(rows, np.broadcast_to(0.0, rows.n_columns), tally, n_threads)


class ConcaveSum(Objective):
    """The sum over the columns of their total in the chosen rows, to the power 0 < alpha <= 1.

    Parameters
    ----------
    X : array or sparse matrix of shape (n, n_columns)
        One row per element, with no negative entry.
    alpha : float, default=0.5
        The smaller it is, the more an even spread over the columns counts.

    Notes
    -----
    **Guarantee.** It is monotone and submodular, so the ratios and the bound of `maximize` hold.

    **Cost.** A gain reads the entries of one row. Beyond the matrix, it takes 16 bytes a column.

    Examples
    --------
    >>> ConcaveSum([[4, 0], [5, 1]], alpha=0.5)([0, 1])
    4.0
    """

    def __init__(self, X: Any, alpha: float = 0.5):
        self.alpha = check_real("alpha", alpha, 0, 1, above=True)
        self.rows = check_rows("X", X, negative="shift or clip the features at zero")

    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> Oracle:
        return ConcaveOracle(rows, self.alpha, tally, n_threads)

    def _settings(self) -> dict[str, Hashable]:
        return {**super()._settings(), "alpha": self.alpha}
