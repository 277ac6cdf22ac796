"""The objectives that are sums over the columns of a matrix with one row per element."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..adjacency import vertex_name
from ..arrays import Floats, Ints
from ..graph import as_graph
from ..mpi import Comm
from ..threads import resolve_threads
from ..validation import check_choice, check_integers, check_real
from ._maxima import DenseMaximumOracle, SparseMaximumOracle
from ._oracle import Oracle, Tally
from ._sums import ConcaveOracle, CoverOracle
from .rows import Rows, check_rows, check_vector, checksum, offsets


class Objective(ABC):
    """A monotone submodular function of subsets of the elements 0 to `len(objective) - 1`.

    Calling it with some indices gives its value on them. It keeps no state between calls. Arrays
    that already have the right layout are not copied, so leave them unchanged while it is in use.
    """

    rows: Rows

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} elements)"

    def __call__(self, indices: ArrayLike) -> float:
        subset = np.unique(check_indices("indices", indices, len(self), repeats=True))
        oracle = self._open(self.rows.take(subset), Tally(), resolve_threads())
        oracle.extend(np.arange(len(subset)))
        return oracle.offset + oracle.value

    def _open(self, rows: Rows, tally: Tally, n_threads: int, base: Oracle | None = None) -> Oracle:
        """An oracle for the elements with these rows, which starts from the set of `base`."""
        oracle = self._oracle(rows, tally, n_threads)
        if base is not None:
            oracle.start_from(base)
        return oracle

    @abstractmethod
    def _oracle(self, rows: Rows, tally: Tally, n_threads: int) -> Oracle: ...

    def _ceiling(self) -> float:
        """A number that no set exceeds, if one is known without queries."""
        return math.inf

    def _across_shards(self, comm: Comm) -> Self:
        """This rank's objective, with whatever it derives from the data taken from all ranks."""
        return self

    def _settings(self) -> dict[str, Hashable]:
        """What the ranks of a distributed run must agree on."""
        return {
            "objective": type(self).__name__,
            "number of columns": self.rows.n_columns,
            "layout (sparse or dense)": self.rows.is_sparse,
        }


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


class _Cover(Objective):
    weights: Floats | None = None

    def _oracle(self, rows: Rows, tally: Tally, n_threads: int) -> Oracle:
        weights = np.broadcast_to(1.0, rows.n_columns) if self.weights is None else self.weights
        return CoverOracle(rows, weights, tally, n_threads)

    def _ceiling(self) -> float:
        return float(self.rows.n_columns if self.weights is None else self.weights.sum())

    def _settings(self) -> dict[str, Hashable]:
        return {**super()._settings(), "weights": checksum(self.weights)}

    def _set_weights(self, weights: ArrayLike | None, per: str) -> None:
        if weights is not None:
            self.weights = check_vector("weights", weights, self.rows.n_columns, per)


def _pattern(name: str, matrix: Any) -> Rows:
    """Where the entries of a matrix are not zero."""
    rows = check_rows(name, matrix, negative="mark what a row covers with positive numbers")
    if not rows.is_sparse:
        rows = Rows.from_scipy(sp.csr_array(rows.dense != 0))
    elif rows.values is not None and rows.values.min(initial=1) == 0:
        nonzero = rows.to_matrix().copy()
        nonzero.eliminate_zeros()
        rows = Rows.from_scipy(nonzero)
    return replace(rows, values=None)


def _with_own_column(rows: Rows, vertices: Ints) -> Rows:
    """Rows of neighbours, each with its own vertex put in front and covered for sure."""
    assert rows.indptr is not None and rows.indices is not None
    starts = rows.indptr[:-1]
    return Rows(
        rows.n_columns,
        None if rows.values is None else np.insert(rows.values, starts, 1.0),
        rows.indptr + np.arange(len(rows) + 1),
        np.insert(rows.indices, starts, vertices),
    )


def _neighbour_rows(adjacency: Any, vertices: ArrayLike) -> tuple[Rows, Ints]:
    """Some rows of an adjacency matrix without their self loops, and their vertices."""
    rows = check_rows("adjacency", adjacency, negative=None)
    if not rows.is_sparse:
        rows = Rows.from_scipy(sp.csr_array(rows.dense != 0))
    own = check_indices("vertices", vertices, rows.n_columns)
    if len(own) != len(rows):
        raise ValueError(f"adjacency has {len(rows)} rows, but vertices names {len(own)}")
    assert rows.indptr is not None and rows.indices is not None
    kept = rows.indices != np.repeat(own, rows.lengths)
    indptr = offsets(kept.astype(np.int64))[rows.indptr]
    return Rows(rows.n_columns, None, indptr, rows.indices[kept]), own


class Coverage(_Cover):
    """The number of columns, or their total weight, in which some chosen row is not zero.

    >>> Coverage([[1, 1, 0], [0, 1, 1]], weights=[1, 2, 4])([1])
    6.0
    """

    def __init__(self, X: Any, weights: ArrayLike | None = None):
        if isinstance(X, list | tuple) and any(isinstance(row, set | frozenset) for row in X[:1]):
            raise TypeError("X must be a matrix; for sets of items, use Coverage.from_sets")
        self.rows = _pattern("X", X)
        self._set_weights(weights, "column")

    @classmethod
    def from_sets(cls, sets: Iterable[Iterable[Hashable]]) -> Self:
        """From one collection of items per element.

        >>> Coverage.from_sets([{"tea", "milk"}, {"milk", "bread"}])([0, 1])
        3.0
        """
        columns: dict[Hashable, int] = {}
        lists = [[columns.setdefault(item, len(columns)) for item in items] for items in sets]
        indices = np.array([column for row in lists for column in row], np.int64)
        indptr = offsets(np.array([len(row) for row in lists], np.int64))
        shape = (len(lists), len(columns))
        return cls(sp.csr_array((np.ones(len(indices)), indices, indptr), shape=shape))


class DominatingSet(_Cover):
    """The number of vertices, or their total weight, that are chosen or next to a chosen one.

    With `closed=False` a vertex dominates only its neighbours. Edge weights play no part.

    >>> DominatingSet(([0, 1, 2], [1, 2, 3]))([1])
    3.0
    """

    def __init__(self, graph: Any, weights: ArrayLike | None = None, *, closed: bool = True):
        graph = as_graph(graph)
        rows = Rows(graph.n_vertices, None, graph.indptr, graph.indices)
        self.rows = _with_own_column(rows, np.arange(len(rows))) if closed else rows
        self._set_weights(weights, "vertex")

    @classmethod
    def from_shard(
        cls,
        adjacency: Any,
        vertices: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        closed: bool = True,
    ) -> Self:
        """From the rows `vertices` of a symmetric adjacency matrix, for `shard=vertices`."""
        self = cls.__new__(cls)
        rows, own = _neighbour_rows(adjacency, vertices)
        self.rows = _with_own_column(rows, own) if closed else rows
        self._set_weights(weights, "vertex")
        return self


class Influence(_Cover):
    """The expected number of vertices reached in one step.

    A chosen vertex counts 1, and any other 1 - (1 - p)^c for its c chosen neighbours. With
    `p="weights"`, the weight of each edge is its own probability.

    >>> Influence(([0, 1], [1, 2]), p=0.5)([0, 2])
    2.75
    """

    def __init__(self, graph: Any, p: float | str = 0.01):
        graph = as_graph(graph)
        if isinstance(p, str):
            check_choice("p", p, ["weights"])
            chances = graph.weights
            for arc in np.flatnonzero((chances < 0) | (chances > 1))[:1]:
                ends = np.searchsorted(graph.indptr, arc, "right") - 1, graph.indices[arc]
                u, v = (vertex_name(graph.labels, int(end)) for end in ends)
                raise ValueError(
                    f"edge ({u}, {v}) weighs {chances[arc]}, but a probability is from 0 to 1; "
                    "rescale the weights, or give one number as p"
                )
        else:
            chances = np.full(len(graph.indices), check_real("p", p, 0, 1))
        rows = Rows(graph.n_vertices, chances, graph.indptr, graph.indices)
        self.rows = _with_own_column(rows, np.arange(len(rows)))

    @classmethod
    def from_shard(cls, adjacency: Any, vertices: ArrayLike, p: float = 0.01) -> Self:
        """From the rows `vertices` of a symmetric adjacency matrix, for `shard=vertices`."""
        self = cls.__new__(cls)
        rows, own = _neighbour_rows(adjacency, vertices)
        chances = np.full(rows.n_entries, check_real("p", p, 0, 1))
        self.rows = _with_own_column(replace(rows, values=chances), own)
        return self


class FacilityLocation(Objective):
    """The sum over the columns of the largest similarity in a chosen row.

    Entry (i, j) says how well element i serves point j. The matrix need not be square or
    symmetric, and an entry that a sparse one leaves out is zero.

    >>> FacilityLocation([[3, 1, 0], [1, 2, 2]])([0, 1])
    7.0
    """

    def __init__(self, similarity: Any):
        mend = "clip the similarities at zero, or add a constant to all of them"
        self.rows = check_rows("similarity", similarity, negative=mend)

    def _oracle(self, rows: Rows, tally: Tally, n_threads: int) -> Oracle:
        kind = SparseMaximumOracle if rows.is_sparse else DenseMaximumOracle
        return kind(rows, np.broadcast_to(0.0, rows.n_columns), tally, n_threads)


class ConcaveSum(Objective):
    """The sum over the columns of their total in the chosen rows, to the power 0 < alpha <= 1.

    >>> ConcaveSum([[4, 0], [5, 1]], alpha=0.5)([0, 1])
    4.0
    """

    def __init__(self, X: Any, alpha: float = 0.5):
        self.alpha = check_real("alpha", alpha, 0, 1, above=True)
        self.rows = check_rows("X", X, negative="shift or clip the features at zero")

    def _oracle(self, rows: Rows, tally: Tally, n_threads: int) -> Oracle:
        return ConcaveOracle(rows, self.alpha, tally, n_threads)

    def _settings(self) -> dict[str, Hashable]:
        return {**super()._settings(), "alpha": self.alpha}
