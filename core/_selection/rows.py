"""The data of an objective, one row per element, in the layout that the kernels read."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._arrays import Floats, Ids, Ints
from .._runtime.resources import require_memory
from .._runtime.validation import check_integers
from ._oracle import all_within

MAX_SIDE = 2**31 - 2

# Below this, neither the square of an entry nor a sum of squares overflows.
MAX_ENTRY = 1e140
_FINGERPRINT_ROWS = 256  # enough to tell shards apart, at no cost beside a solve


@dataclass(frozen=True, eq=False)
class ElementRows:
    """A dense matrix (`values` alone), compressed sparse rows, or their pattern (no `values`)."""

    n_columns: int
    values: NDArray[Any] | None
    indptr: Ints | None = None
    indices: Ids | None = None

    @classmethod
    def from_scipy(cls, matrix: Any) -> ElementRows:
        return cls(
            matrix.shape[1],
            np.ascontiguousarray(matrix.data, np.float64),
            np.ascontiguousarray(matrix.indptr, np.int64),
            np.ascontiguousarray(matrix.indices, np.int32),
        )

    @classmethod
    def stack(cls, blocks: Sequence[ElementRows]) -> ElementRows:
        def joined(field: str) -> Any:
            arrays = [getattr(block, field) for block in blocks]
            return None if arrays[0] is None else np.concatenate(arrays)

        if blocks[0].indptr is None:
            return cls(blocks[0].n_columns, joined("values"))
        indptr = offsets(np.concatenate([block.lengths for block in blocks]))
        return cls(blocks[0].n_columns, joined("values"), indptr, joined("indices"))

    def __len__(self) -> int:
        return len(self.dense) if self.indptr is None else len(self.indptr) - 1

    @property
    def is_sparse(self) -> bool:
        return self.indptr is not None

    @property
    def dense(self) -> NDArray[Any]:
        assert self.values is not None and self.indptr is None
        return self.values

    @property
    def n_entries(self) -> int:
        return self.dense.size if self.indptr is None else int(self.indptr[-1])

    @property
    def lengths(self) -> Ints:
        return np.full(len(self), self.n_columns) if self.indptr is None else np.diff(self.indptr)

    def row_bytes(self) -> Ints:
        """What each row takes in memory or in a message, with the id of its element."""
        per_entry = sum(a.itemsize for a in (self.values, self.indices) if a is not None)
        return self.lengths * per_entry + (16 if self.is_sparse else 8)

    def take(self, positions: Ints) -> ElementRows:
        if self.indptr is None or self.indices is None:
            return ElementRows(self.n_columns, self.dense[positions])
        starts = self.indptr[positions]
        lengths = self.indptr[positions + 1] - starts
        indptr = offsets(lengths)
        entries = np.repeat(starts - indptr[:-1], lengths) + np.arange(indptr[-1])
        values = None if self.values is None else self.values[entries]
        return ElementRows(self.n_columns, values, indptr, self.indices[entries])

    def to_matrix(self) -> Any:
        """A NumPy or SciPy array on the same memory."""
        if self.indptr is None:
            return self.dense
        values = np.ones(self.n_entries) if self.values is None else self.values
        return sp.csr_array((values, self.indices, self.indptr), shape=(len(self), self.n_columns))

    def fingerprint(self) -> tuple[int, int, int]:
        """The sizes and a checksum of some rows: enough to tell a copy from another shard."""
        sample = self.take(np.arange(0, len(self), 1 + len(self) // _FINGERPRINT_ROWS))
        return len(self), self.n_entries, checksum(sample.values, sample.indices)


Rows = ElementRows  # the name in objectives that version 0.1 pickled


def checksum(*arrays: NDArray[Any] | None) -> int:
    total = 0
    for array in arrays:
        if array is not None:
            total = zlib.crc32(array.tobytes(), total)
    return total


def offsets(lengths: Ints) -> Ints:
    indptr = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=indptr[1:])
    return indptr


def check_rows(name: str, matrix: Any, *, negative: str | None) -> ElementRows:
    """The rows of a dense or sparse matrix of finite numbers, copied only if they must be.

    `negative` says how to mend a negative entry, or is None if such entries are welcome.
    """
    if not sp.issparse(matrix):
        matrix = _dense(name, matrix)
    if matrix.ndim != 2:
        raise ValueError(
            f"{name} must have two dimensions, with one row per element, not the shape "
            f"{matrix.shape}"
        )
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not values of type {matrix.dtype}")
    if max(matrix.shape) > MAX_SIDE:
        raise ValueError(
            f"{name} has the shape {matrix.shape}, but no side can exceed {MAX_SIDE:,}; "
            "drop the empty columns, or give each MPI rank a shard"
        )
    require_memory(
        32 * matrix.shape[1] + 80 * matrix.shape[0],
        f"selecting from a matrix of shape {matrix.shape}",
        "drop the empty columns, or give each MPI rank a shard",
    )
    rows = _sparse_rows(name, matrix) if sp.issparse(matrix) else _dense_rows(name, matrix)
    assert rows.values is not None
    low = -MAX_ENTRY if negative is None else 0.0
    if not all_within(rows.values, low, MAX_ENTRY):
        raise ValueError(_first_fault(name, rows, rows.values, low, negative))
    return rows


def check_vector(name: str, values: Any, size: int | None, per: str) -> Floats:
    """A new array of finite numbers of at least zero, one for each of `size` things."""
    array = _dense(name, values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not values of type {array.dtype}")
    if array.ndim != 1 or size not in (None, len(array)):
        count = "" if size is None else f"{size} numbers, "
        raise ValueError(f"{name} has shape {array.shape}; give {count}one per {per}")
    array = array.astype(np.float64)
    for at in np.flatnonzero(~((array >= 0) & (array <= MAX_ENTRY)))[:1]:
        raise ValueError(f"{name}[{at}] is {array[at]}, but must be from 0 to {MAX_ENTRY:g}")
    return array


def check_indices(name: str, indices: Any, n: int | None, *, repeats: bool = False) -> Ints:
    """A flat array of elements below n, which are distinct unless `repeats`."""
    array = check_integers(name, sorted(indices) if isinstance(indices, set) else indices)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a flat list of indices, not of shape {array.shape}")
    if n is not None and array.max(initial=-1) >= n:
        raise ValueError(f"{name} holds {array.max()}, but the elements are 0 to {n - 1}")
    if not repeats:
        ordered = np.sort(array)
        for twice in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
            raise ValueError(f"{name} holds {twice} more than once; list each element once")
    return array


def _dense(name: str, values: Any) -> NDArray[Any]:
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(values.mask, np.nan, values.data)
    try:
        array = np.asarray(values)
        return array.astype(np.float64) if array.dtype.kind == "O" else array
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must be an array of real numbers, with rows of one length ({error})"
        ) from None


def _dense_rows(name: str, matrix: NDArray[Any]) -> ElementRows:
    dtype = np.float32 if np.can_cast(matrix.dtype, np.float32) else np.float64
    if matrix.dtype != dtype or not matrix.flags.c_contiguous:
        require_memory(
            matrix.size * np.dtype(dtype).itemsize,
            f"a copy of {name}",
            "pass a sparse matrix, or a C-ordered array of float32 or float64, which is not copied",
        )
    return ElementRows(matrix.shape[1], np.require(matrix, dtype, ["C", "A"]))


def _sparse_rows(name: str, matrix: Any) -> ElementRows:
    # A new container on the same arrays, so that no flag is set on the caller's.
    matrix = sp.csr_array(matrix if matrix.format == "csr" else matrix.astype(np.float64))
    if matrix.nnz and not 0 <= matrix.indices.min() <= matrix.indices.max() < matrix.shape[1]:
        raise ValueError(f"{name} has a column index outside its shape {matrix.shape}; rebuild it")
    if not matrix.has_canonical_format:
        matrix = matrix.astype(np.float64, copy=True)
        matrix.sum_duplicates()
    return ElementRows.from_scipy(matrix)


def _first_fault(
    name: str, rows: ElementRows, values: NDArray[Any], low: float, negative: str | None
) -> str:
    at = int(np.argmin((values >= np.float64(low)) & (values <= np.float64(MAX_ENTRY))))
    if rows.indptr is None or rows.indices is None:
        row, column = divmod(at, rows.n_columns)
    else:
        row, column = int(np.searchsorted(rows.indptr, at, "right")) - 1, int(rows.indices[at])
    value = float(values.flat[at])
    place = f"{name}[{row}, {column}]"
    if np.isnan(value):
        return f"{place} is NaN; fill in the missing values or drop their rows"
    if negative is not None and value < 0:
        return f"{place} is {value:g}, but must not be negative; {negative}"
    return f"{place} is {value:g}, but must be finite and at most {MAX_ENTRY:g} in size; rescale it"
