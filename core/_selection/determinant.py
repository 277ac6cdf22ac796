"""The log determinant, an objective for diversity."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._runtime.resources import require_memory
from .._runtime.validation import check_real
from ._cholesky import BLOCK_COLUMNS, CholeskyOracle
from ._oracle import Oracle, QueryCount
from .objective import Objective
from .rows import MAX_ENTRY, ElementRows, check_rows

# What single precision can explain, as a share of the kernel's size: eight of its roundings.
_ROUNDING = 2.0**-21

_ASYMMETRY = 1e-5  # of the largest entry: two orders of a long sum in single precision

# Beyond this ratio of a diagonal entry to the noise, doubles keep too few digits of a gain.
_MOST_SIGNAL = 1e12

# LinearSeq tries all elements as one set, which takes cubic time: some seconds at this size.
_MOST_IN_ONE_SET = 4096

_CHECKED_ROWS = 256  # compared with their columns at once, which keeps the copies small


class LogDeterminant(Objective):
    """log det(I + K / noise) on the chosen rows and columns of a kernel K: high for a diverse set.

    This is twice the information that noisy observations at the chosen points give about a
    Gaussian process. The identity makes it monotone, which log det(K) is not.

    Parameters
    ----------
    kernel : array or sparse matrix of shape (n, n)
        Symmetric and positive semidefinite. `from_features` needs no such matrix.
    noise : float, default=1
        The smaller it is, the more a near copy of a chosen element loses against a new one.
    check : bool, default=True
        Whether to test that the kernel is positive semidefinite, which takes a copy of it and
        n^3 / 6 multiplications. The ratios and the bound hold only if it is.

    Notes
    -----
    **Guarantee.** For a positive semidefinite kernel it is monotone and submodular, so the ratios
    and the bound of `maximize` hold.

    **Cost.** The greedy chooses k of n elements in at most about n k^2 / 2 multiplications and 8 n
    k bytes, beside the dense kernel.

    References
    ----------
    - Chen, Zhang and Zhou, "Fast Greedy MAP Inference for Determinantal Point Process to Improve
      Recommendation Diversity", 2018.

    Examples
    --------
    >>> copies = LogDeterminant([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    >>> np.exp([copies([0, 1]), copies([0, 2])])
    array([3., 4.])
    """

    def __init__(self, kernel: Any, *, noise: float = 1.0, check: bool = True):
        matrix = _dense_rows("kernel", kernel, None).dense
        if matrix.shape[0] != matrix.shape[1]:
            raise ValueError(
                f"kernel must be square, not of shape {matrix.shape}; for a matrix of features, "
                "use LogDeterminant.from_features"
            )
        _check_symmetric(matrix)
        if check:
            _check_semidefinite(matrix)
        self._kernel: ElementRows | None = ElementRows(len(matrix), matrix)
        self.rows = ElementRows(1, np.arange(len(matrix), dtype=np.float64).reshape(-1, 1))
        self.gamma: float | None = None
        self._holds_all_data = True
        self._set_noise(noise, matrix.diagonal())

    @classmethod
    def from_features(cls, X: Any, *, gamma: float | None = None, noise: float = 1.0) -> Self:
        """From features, whose kernel is computed where it is needed.

        Parameters
        ----------
        X : array or sparse matrix of shape (n, n_features)
            It is held as a dense array of doubles.
        gamma : float, optional
            The kernel is `exp(-gamma |x - y|^2)`, or without gamma the inner product.
        noise : float, default=1
            As in `LogDeterminant`.

        Returns
        -------
        LogDeterminant
            With an element for each row, and no n x n matrix.

        Examples
        --------
        >>> round(float(np.exp(LogDeterminant.from_features([[1, 0], [0, 2]])([0, 1]))), 9)
        10.0
        """
        self = cls.__new__(cls)
        self._kernel, self.rows = None, _dense_rows("X", X, np.float64)
        if not self.rows.n_columns:
            raise ValueError("X has no features; give it at least one column")
        self.gamma = None if gamma is None else check_real("gamma", gamma, 0, above=True)
        X = self.rows.dense
        self._set_noise(noise, np.einsum("ij,ij->i", X, X) if gamma is None else np.ones(1))
        return self

    def _set_noise(self, noise: float, diagonal: NDArray[Any]) -> None:
        self.noise = check_real("noise", noise, 0, MAX_ENTRY, above=True)
        if (largest := float(diagonal.max(initial=0))) > _MOST_SIGNAL * self.noise:
            raise ValueError(
                f"the kernel reaches {largest:g}, beside which a noise of {noise:g} is lost to "
                f"rounding; scale the data down, or raise noise above {largest / _MOST_SIGNAL:g}"
            )

    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> Oracle:
        return CholeskyOracle(rows, self._kernel, self.gamma or 0, self.noise, tally, n_threads)

    def _check_run(self, method: str, size: int, n_held: int) -> None:
        if method in ("linear_seq", "ls_pgb") and (size := len(self)) > _MOST_IN_ONE_SET:
            raise ValueError(
                f"{method} tries all elements as one set, which a LogDeterminant affords for "
                f"{_MOST_IN_ONE_SET:,}, not {size:,}; use lazy_greedy or lag"
            )
        require_memory(
            8 * n_held * (size + BLOCK_COLUMNS) + 32 * size**2,
            f"the Cholesky rows of {n_held:,} elements for a set of {size:,}",
            "lower k, or take the elements in parts with n_parts",
        )

    def _settings(self) -> dict[str, Hashable]:
        kernel = None if self._kernel is None else self._kernel.fingerprint()
        return {**super()._settings(), "kernel": (kernel, self.gamma), "noise": self.noise}


def _dense_rows(name: str, matrix: Any, dtype: Any) -> ElementRows:
    rows = check_rows(name, matrix, negative=None)
    matrix = rows.to_matrix()
    if rows.is_sparse or dtype not in (None, matrix.dtype):
        require_memory(8 * len(rows) * rows.n_columns, f"a dense copy of {name}", "use less of it")
    dense = matrix.toarray() if sp.issparse(matrix) else matrix
    return ElementRows(rows.n_columns, np.ascontiguousarray(dense, dtype))


def _check_symmetric(kernel: NDArray[Any]) -> None:
    tolerance = _ASYMMETRY * max(float(kernel.max(initial=0)), -float(kernel.min(initial=0)))
    for top in range(0, len(kernel), _CHECKED_ROWS):
        rows = slice(top, top + _CHECKED_ROWS)
        for i, j in np.argwhere(np.abs(kernel[rows] - kernel[:, rows].T) > tolerance)[:1]:
            raise ValueError(
                f"kernel[{top + i}, {j}] is {kernel[top + i, j]:g}, but kernel[{j}, {top + i}] is "
                f"{kernel[j, top + i]:g}; a kernel must be symmetric"
            )


def _check_semidefinite(kernel: NDArray[Any]) -> None:
    from scipy.linalg.lapack import dpotrf

    require_memory(8 * kernel.size, "the test of the kernel", "check=False skips it")
    shifted = kernel.astype(np.float64)
    # Errors of a share r in the entries move no eigenvalue by more than r times this norm.
    if size := float(np.linalg.norm(shifted)):
        shifted[np.diag_indices_from(shifted)] += _ROUNDING * size
        if order := dpotrf(shifted.T, clean=False, overwrite_a=True)[1]:
            raise ValueError(
                f"kernel is not positive semidefinite in its first {order} rows and columns, so "
                "gains could be negative; use inner products or a Gaussian kernel, not distances "
                "or clipped similarities"
            )
