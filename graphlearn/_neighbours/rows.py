"""Lists of neighbours, one list for each query, and their way into SciPy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn import get_config

from ...core import _arcs
from ...core._arrays import Floats, Ids, Ints
from ...core._graph import Graph, arc_tails, trusted_graph
from . import _rows


@dataclass(frozen=True, eq=False)
class Rows:
    """Compressed sparse rows whose order and zeros, unlike SciPy's, no operation tidies away."""

    indptr: Ints
    indices: Ids
    weights: Floats

    @classmethod
    def from_table(cls, indices: NDArray[Any], weights: NDArray[Any]) -> Rows:
        """From two arrays with one row for each query."""
        n, k = indices.shape
        return cls(
            np.arange(n + 1, dtype=np.int64) * k,
            np.ascontiguousarray(indices, dtype=np.int32).ravel(),
            np.ascontiguousarray(weights, dtype=np.float64).ravel(),
        )

    @classmethod
    def from_scipy(cls, matrix: Any) -> Rows:
        matrix = matrix.tocsr()
        return cls(
            matrix.indptr.astype(np.int64),
            np.ascontiguousarray(matrix.indices, dtype=np.int32),
            np.ascontiguousarray(matrix.data, dtype=np.float64),
        )

    @classmethod
    def from_graph(cls, graph: Graph) -> Rows:
        return cls(graph.indptr, graph.indices, graph.weights)

    @classmethod
    def stack(cls, parts: list[Rows]) -> Rows:
        return cls(
            _offsets(np.concatenate([part.sizes for part in parts])),
            np.concatenate([part.indices for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.indptr) - 1

    @property
    def sizes(self) -> Ints:
        return np.diff(self.indptr)

    def take(self, which: Ints) -> Rows:
        sizes = self.sizes[which]
        indptr = _offsets(sizes)
        entries = np.repeat(self.indptr[which] - indptr[:-1], sizes) + np.arange(indptr[-1])
        return Rows(indptr, self.indices[entries], self.weights[entries])

    def replace_rows(self, which: Ints, others: Rows) -> Rows:
        """With row i of `others` in the place of row `which[i]`."""
        order = np.arange(len(self))
        order[which] = len(self) + np.arange(len(which))
        return Rows.stack([self, others]).take(order)

    def prepend(self, columns: Ints, weight: float) -> Rows:
        """With an entry in `columns[i]` at the start of row i."""
        starts = self.indptr[:-1]
        return Rows(
            self.indptr + np.arange(len(self) + 1),
            np.insert(self.indices, starts, columns),
            np.insert(self.weights, starts, weight),
        )

    def nearest(self, k: int, n_threads: int, without: Ints | None = None) -> Rows:
        """The k smallest of each row in rising order, leaving out column `without[i]` of row i."""
        return Rows(
            *_rows.nearest_first(self.indptr, self.indices, self.weights, k, without, n_threads)
        )

    def topped_up(self, spare: Rows, k: int) -> Rows:
        """Each row, and then those entries of its row in `spare` that are new to it, up to k."""
        both = Rows.stack([self, spare]).take(np.arange(2 * len(self)).reshape(2, -1).T.ravel())
        owners = arc_tails(both.indptr[::2]).astype(np.int64)
        new = np.sort(np.unique(owners << 32 | both.indices, return_index=True)[1])
        kept = new[np.arange(len(new)) - np.searchsorted(owners[new], owners[new]) < k]
        sizes = np.bincount(owners[kept], minlength=len(self))
        return Rows(_offsets(sizes), both.indices[kept], both.weights[kept])

    def to_scipy(self, n_columns: int) -> Any:
        """A copy as the kind of sparse matrix that scikit-learn is set to return."""
        arrays = get_config().get("sparse_interface") == "sparray"
        indptr = self.indptr.astype(sp.get_index_dtype(maxval=len(self.indices)))
        return (sp.csr_array if arrays else sp.csr_matrix)(
            (self.weights.copy(), self.indices.copy(), indptr), shape=(len(self), n_columns)
        )

    def square_view(self) -> Any:
        """A square SciPy array on the same entries."""
        indptr = self.indptr.astype(sp.get_index_dtype(maxval=len(self.indices)))
        return sp.csr_array((self.weights, self.indices, indptr), (len(self),) * 2)

    def transposed(self) -> Rows:
        """The transpose of a square matrix, with each row in rising order of column."""
        columns = self.square_view().tocsc()
        columns.sum_duplicates()
        return Rows.from_scipy(columns.T)

    def both_ways(self) -> Graph:
        """`to_graph` for rows that are in rising order of column already."""
        return _merge(self, self.transposed())

    def to_graph(self) -> Graph:
        """The graph of the entries in either direction, at the smaller of their two distances.

        Two transpositions sort the rows, with half the memory that `Graph.from_scipy` would take.
        """
        return self.transposed().both_ways()


def _offsets(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)])


def unite(graph: Graph, other: Graph) -> Graph:
    """The edges of both graphs, at the smaller weight where both have one."""
    return _merge(Rows.from_graph(graph), Rows.from_graph(other))


def _merge(a: Rows, b: Rows) -> Graph:
    """The union of two matrices with sorted rows; that union must be symmetric."""
    # The kernel makes room for twice its first matrix.
    if len(a.indices) < len(b.indices):
        a, b = b, a
    merged = _arcs.merge_directions(
        a.indptr, a.indices, a.weights, b.indptr, b.indices, b.weights, "min"
    )
    return trusted_graph(*merged[:3])
