"""From the entries that a caller gives to the validated, symmetric rows of a graph."""

import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from . import _arcs
from ._arrays import Floats, Ids, Ints
from ._blocks import Blocks
from ._runtime import mpi
from ._runtime.resources import require_memory
from ._runtime.validation import check_choice

MAX_VERTICES = 2**31 - 2
WHOLE = 2**53  # doubles hold every whole number up to this
SYMMETRIZE_RULES = ("max", "min", "mean", "sum")

# Solvers add weights, prices and multiples of both; below this none of those sums overflows.
MAX_WEIGHT = 1e280


class DirectionsDiffer(ValueError):
    """The two directions of an edge have different weights."""


def vertex_name(labels: NDArray[Any] | None, v: int) -> str:
    """Vertex v as the caller knows it, for messages."""
    return str(v) if labels is None else repr(labels[v : v + 1].tolist()[0])


def real_values(name: str, values: NDArray[Any]) -> Floats:
    is_wide = values.dtype.kind in "iu" and values.itemsize == 8 and values.size
    if is_wide and max(int(values.max()), -int(values.min())) > WHOLE:
        warnings.warn(f"{name} is rounded to doubles, which are whole up to 2^53", stacklevel=2)
    if values.dtype.kind in "biufO":
        try:
            return values.astype(np.float64, copy=False)
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{name} must hold real numbers, not values of type {values.dtype}")


def matrix_entries(name: str, matrix: Any) -> sp.coo_array:
    if not sp.issparse(matrix):
        dense = np.asarray(matrix.filled(0) if np.ma.isMaskedArray(matrix) else matrix)
        if dense.ndim == 0:
            raise TypeError(
                f"{name} must be a matrix, not a {type(matrix).__name__}; read_graph reads files"
            )
        matrix = real_values(name, dense)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, not the shape {matrix.shape}")
    entries = sp.coo_array(matrix)
    return sp.coo_array((real_values(name, entries.data), entries.coords), shape=entries.shape)


def symmetric_rows(
    u: NDArray[Any],
    v: NDArray[Any],
    w: Floats,
    n: int,
    symmetrize: str | None,
    labels: NDArray[Any] | None = None,
    spread: Blocks | None = None,
) -> tuple[Ints, Ids, Floats]:
    """The CSR arrays of the graph with the entries (u, v, w); on ranks, of this one's rows."""
    comm = None if spread is None else spread.comm
    with mpi.shared_errors(comm):
        rows = _checked_rows(u, v, w, n, symmetrize, labels)
    columns = rows.tocsc() if spread is None else _own_columns(rows, spread)
    with mpi.shared_errors(comm):
        indptr, indices, weights, conflict = _arcs.merge_directions(
            *_kernel_arrays(rows), *_kernel_arrays(columns), symmetrize
        )
        if conflict is not None:
            a, b = (vertex_name(labels, end) for end in conflict[:2])
            raise DirectionsDiffer(
                f"edge ({a}, {b}) weighs {conflict[2]} but ({b}, {a}) weighs {conflict[3]}; "
                "say how to combine the directions with symmetrize='max', 'min', 'mean' or 'sum'"
            )
    return indptr, indices, weights


def _own_columns(rows: sp.csr_array, blocks: Blocks) -> sp.csc_array:
    """The entries of all ranks that lie in this rank's columns."""
    columns = rows.tocsc()
    cuts = columns.indptr[blocks.starts[1:-1]]
    sizes = blocks.exchange(np.split(np.diff(columns.indptr), blocks.starts[1:-1]))
    own = np.arange(blocks.own.start, blocks.own.stop, dtype=np.int32)
    heads = np.concatenate([np.repeat(own, part) for part in sizes])
    tails = np.concatenate(blocks.exchange(np.split(columns.indices.astype(np.int32), cuts)))
    weights = np.concatenate(blocks.exchange(np.split(columns.data, cuts)))
    del columns
    received = sp.csc_array((weights, (tails, heads)), shape=rows.shape)
    received.sort_indices()
    return received


def _checked_rows(
    u: NDArray[Any],
    v: NDArray[Any],
    w: Floats,
    n: int,
    symmetrize: str | None,
    labels: NDArray[Any] | None,
) -> sp.csr_array:
    if symmetrize is not None:
        check_choice("symmetrize", symmetrize, SYMMETRIZE_RULES)
    if n > MAX_VERTICES:
        raise ValueError(
            f"a graph can have {MAX_VERTICES:,} vertices, not {n:,}; number them from 0, no gaps"
        )
    require_memory(
        40 * n + 56 * len(w),
        f"a graph of {n:,} vertices and {len(w):,} entries",
        "number the vertices from 0 without gaps, or drop edges",
    )
    bad = np.flatnonzero(~(np.abs(w) <= MAX_WEIGHT))
    for at in bad[u[bad] != v[bad]][:1]:
        raise ValueError(
            f"the weight of edge ({vertex_name(labels, u[at])}, {vertex_name(labels, v[at])}) is "
            f"{w[at]}; weights must be finite and at most {MAX_WEIGHT:g} in size"
        )
    rows = sp.csr_array(
        (w, (u.astype(np.int32, copy=False), v.astype(np.int32, copy=False))), shape=(n, n)
    )
    rows.sum_duplicates()
    return rows


def _kernel_arrays(matrix: Any) -> tuple[Ints, Ids, Floats]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data
