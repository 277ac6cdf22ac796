"""What an objective is, sums of objectives, and those that add up the columns of a matrix."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._adjacency import DirectionsDiffer, vertex_name
from .._arrays import Floats, Ints
from .._graph import as_graph
from .._mpi import Comm
from .._threads import resolve_threads
from .._validation import check_choice, check_integers, check_real
from ._maxima import DenseMaximumOracle, SparseMaximumOracle
from ._oracle import Oracle, QueryCount
from ._sums import ConcaveOracle, CoverOracle
from ._weighted import WeightedOracle
from .arcs import has_directions, read_arcs
from .rows import MAX_ENTRY, ElementRows, check_rows, check_vector, checksum, offsets


class Objective(ABC):
    """A monotone submodular function of subsets of the elements 0 to `len(objective) - 1`.

    Calling it with some indices gives its value on them. It keeps no state between calls. Arrays
    that already have the right layout are not copied, so leave them unchanged while it is in use.

    Objectives on the same elements can be added, and multiplied by numbers of at least zero.

    Notes
    -----
    **Guarantee.** Sums and such multiples of monotone submodular functions are monotone and
    submodular, so the ratios and the bound of `maximize` hold for them.

    **Cost.** A call takes one gain for each index, and a gain of a sum one of each term. This class
    is abstract; `SetFunction` takes a function of your own.

    Examples
    --------
    >>> tea, milk = Coverage([[1], [0]]), Coverage([[0], [1]])
    >>> (tea + 2 * milk)([0, 1])
    3.0
    """

    rows: ElementRows
    _holds_all_data = False  # the rows are then only indices into it, and cannot be sharded

    __array_ufunc__ = None  # so that a NumPy number leaves the product to `__rmul__`

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} elements)"

    def __call__(self, indices: ArrayLike) -> float:
        subset = np.unique(check_indices("indices", indices, len(self), repeats=True))
        oracle = self._open(self.rows.take(subset), QueryCount(), resolve_threads())
        oracle.extend(np.arange(len(subset)))
        return oracle.offset + oracle.value

    def __add__(self, other: Objective) -> Objective:
        if not isinstance(other, Objective):
            return NotImplemented
        return WeightedSum(self._terms() + other._terms())

    def __radd__(self, other: int) -> Objective:
        """Lets `sum` begin with its 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> Objective:
        if not isinstance(factor, Real):
            return NotImplemented
        if factor < 0:
            raise ValueError(
                f"an objective times {factor} is not monotone, so nothing would be proven; use a "
                "factor of at least 0, and a Budget for costs"
            )
        scale = check_real("the factor of an objective", factor, 0, MAX_ENTRY)
        return WeightedSum([(scale * weight, term) for weight, term in self._terms()])

    __rmul__ = __mul__

    def _terms(self) -> list[tuple[float, Objective]]:
        return [(1.0, self)]

    def _open(
        self, rows: ElementRows, tally: QueryCount, n_threads: int, base: Oracle | None = None
    ) -> Oracle:
        """An oracle for the elements with these rows, which starts from the set of `base`."""
        oracle = self._oracle(rows, tally, n_threads)
        if base is not None:
            oracle.start_from(base)
        return oracle

    @abstractmethod
    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> Oracle: ...

    def _ceiling(self) -> float:
        """A number that no set exceeds, if one is known without queries."""
        return math.inf

    def _check_run(self, method: str, size: int, n_held: int) -> None:  # noqa: B027
        """Refuse a set of `size` on a node with `n_held` elements, if that cannot be afforded."""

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


class WeightedSum(Objective):
    """What adding and multiplying objectives gives. Its terms are never sums themselves."""

    _holds_all_data = True

    def __init__(self, terms: list[tuple[float, Objective]]):
        if len(sizes := {len(term) for _, term in terms}) > 1:
            raise ValueError(
                f"objectives on {min(sizes)} and on {max(sizes)} elements cannot be added; give "
                "each one row per element"
            )
        self.terms = [(check_real("a term's factor", w, 0, MAX_ENTRY), term) for w, term in terms]
        self.rows = ElementRows(1, np.arange(sizes.pop()).reshape(-1, 1))

    def __repr__(self) -> str:
        return " + ".join(f"{weight:g} * {term!r}" for weight, term in self.terms)

    def _terms(self) -> list[tuple[float, Objective]]:
        return self.terms

    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> Oracle:
        weights, oracles = [weight for weight, _ in self.terms], []
        for _, term in self.terms:
            own = term.rows if rows is self.rows else term.rows.take(rows.dense[:, 0])
            oracles.append(term._open(own, QueryCount(), n_threads))
        return WeightedOracle(rows, oracles, weights, tally, n_threads)

    def _ceiling(self) -> float:
        return sum(weight * term._ceiling() for weight, term in self.terms if weight)

    def _check_run(self, method: str, size: int, n_held: int) -> None:
        for _, term in self.terms:
            term._check_run(method, size, n_held)

    def _settings(self) -> dict[str, Hashable]:
        terms = ((w, *term._settings().items(), term.rows.fingerprint()) for w, term in self.terms)
        return {**super()._settings(), "terms": tuple(terms)}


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


class _ColumnCover(Objective):
    weights: Floats | None = None

    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> Oracle:
        weights = np.broadcast_to(1.0, rows.n_columns) if self.weights is None else self.weights
        return CoverOracle(rows, weights, tally, n_threads)

    def _ceiling(self) -> float:
        return float(self.rows.n_columns if self.weights is None else self.weights.sum())

    def _settings(self) -> dict[str, Hashable]:
        return {**super()._settings(), "weights": checksum(self.weights)}

    def _set_weights(self, weights: ArrayLike | None, per: str) -> None:
        if weights is not None:
            self.weights = check_vector("weights", weights, self.rows.n_columns, per)


def _pattern(name: str, matrix: Any) -> ElementRows:
    """Where the entries of a matrix are not zero."""
    rows = check_rows(name, matrix, negative="mark what a row covers with positive numbers")
    if not rows.is_sparse:
        rows = ElementRows.from_scipy(sp.csr_array(rows.dense != 0))
    elif rows.values is not None and rows.values.min(initial=1) == 0:
        nonzero = rows.to_matrix().copy()
        nonzero.eliminate_zeros()
        rows = ElementRows.from_scipy(nonzero)
    return replace(rows, values=None)


def _with_own_column(rows: ElementRows, vertices: Ints) -> ElementRows:
    """Rows of neighbours, each with its own vertex put in front and covered for sure."""
    assert rows.indptr is not None and rows.indices is not None
    starts = rows.indptr[:-1]
    return ElementRows(
        rows.n_columns,
        None if rows.values is None else np.insert(rows.values, starts, 1.0),
        rows.indptr + np.arange(len(rows) + 1),
        np.insert(rows.indices, starts, vertices),
    )


def _neighbour_rows(adjacency: Any, vertices: ArrayLike) -> tuple[ElementRows, Ints]:
    """Some rows of an adjacency matrix without their self loops, and their vertices."""
    rows = check_rows("adjacency", adjacency, negative=None)
    if not rows.is_sparse:
        rows = ElementRows.from_scipy(sp.csr_array(rows.dense != 0))
    own = check_indices("vertices", vertices, rows.n_columns)
    if len(own) != len(rows):
        raise ValueError(f"adjacency has {len(rows)} rows, but vertices names {len(own)}")
    assert rows.indptr is not None and rows.indices is not None
    kept = rows.indices != np.repeat(own, rows.lengths)
    indptr = offsets(kept.astype(np.int64))[rows.indptr]
    return ElementRows(rows.n_columns, None, indptr, rows.indices[kept]), own


class Coverage(_ColumnCover):
    """The number of columns, or their total weight, in which some chosen row is not zero.

    Parameters
    ----------
    X : array or sparse matrix of shape (n, n_columns)
        One row per element, with no negative entry.
    weights : float array, optional
        What each column is worth, at least 0; by default 1.

    Notes
    -----
    **Guarantee.** It is monotone and submodular, so the ratios and the bound of `maximize` hold.

    **Cost.** A gain reads the entries of one row that are not zero. Memory is linear in those
    entries and in the columns.

    Examples
    --------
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

        Parameters
        ----------
        sets : iterable of iterables
            Items are anything hashable, and each is worth 1.

        Returns
        -------
        Coverage
            With an element for each set, in order.

        Examples
        --------
        >>> Coverage.from_sets([{"tea", "milk"}, {"milk", "bread"}])([0, 1])
        3.0
        """
        columns: dict[Hashable, int] = {}
        lists = [[columns.setdefault(item, len(columns)) for item in items] for items in sets]
        indices = np.array([column for row in lists for column in row], np.int64)
        indptr = offsets(np.array([len(row) for row in lists], np.int64))
        shape = (len(lists), len(columns))
        return cls(sp.csr_array((np.ones(len(indices)), indices, indptr), shape=shape))


class DominatingSet(_ColumnCover):
    """The number of vertices, or their total weight, that are chosen or next to a chosen one.

    With `closed=False` a vertex dominates only its neighbours. Edge weights play no part.

    Parameters
    ----------
    graph : Graph, square matrix, NetworkX graph or tuple (u, v)
        Its vertices are the elements.
    weights : float array, optional
        What each vertex is worth, at least 0; by default 1.
    closed : bool, default=True
        Whether a vertex dominates itself.

    Notes
    -----
    **Guarantee.** It is monotone and submodular, so the ratios and the bound of `maximize` hold.

    **Cost.** A gain reads one vertex's neighbours. Memory is linear in the graph.

    Examples
    --------
    >>> DominatingSet(([0, 1, 2], [1, 2, 3]))([1])
    3.0
    """

    def __init__(self, graph: Any, weights: ArrayLike | None = None, *, closed: bool = True):
        graph = as_graph(graph)
        rows = ElementRows(graph.n_vertices, None, graph.indptr, graph.indices)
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
        """From the rows `vertices` of a symmetric adjacency matrix, for `shard=vertices`.

        Parameters
        ----------
        adjacency : array or sparse matrix of shape (len(vertices), n)
            This rank's rows. Only the places of their entries count.
        vertices : int array
            The vertex of each row.
        weights : float array, optional
            What each of the n vertices is worth, at least 0; by default 1.
        closed : bool, default=True
            Whether a vertex dominates itself.

        Returns
        -------
        DominatingSet
            With an element for each row.
        """
        self = cls.__new__(cls)
        rows, own = _neighbour_rows(adjacency, vertices)
        self.rows = _with_own_column(rows, own) if closed else rows
        self._set_weights(weights, "vertex")
        return self


def _influence_arcs(graph: Any, directed: bool | None) -> tuple[ElementRows, Any]:
    """The arcs along which each vertex reaches others, and the vertices' names."""
    if directed not in (None, True, False):
        raise ValueError(f"directed must be True, False or None, not {directed!r}")
    if directed and not has_directions(graph):
        raise ValueError(
            f"a {type(graph).__name__} has no directions; for directed=True give a matrix, a tuple "
            "(u, v) or a NetworkX DiGraph"
        )
    if directed:
        return read_arcs(graph)
    try:
        both = as_graph(graph)
    except DirectionsDiffer as error:
        raise DirectionsDiffer(f"{error} in a Graph, or pass directed=True") from None
    ambiguous = directed is None and has_directions(graph)
    if ambiguous and (one_way := len(both.indices) - read_arcs(graph)[0].n_entries):
        warnings.warn(
            f"the graph has arcs without a reverse ({one_way:,}), but influence will flow both "
            "ways; pass directed=True to follow the arcs, or directed=False if this is meant",
            UserWarning,
            stacklevel=3,
        )
    return ElementRows(both.n_vertices, both.weights, both.indptr, both.indices), both.labels


class Influence(_ColumnCover):
    """The expected number of vertices reached in one step.

    A chosen vertex counts 1, and any other 1 - (1 - p)^c for the c chosen vertices that reach it.

    Parameters
    ----------
    graph : Graph, square matrix, NetworkX graph or tuple (u, v, w)
        Entry (u, v) is an arc from u to v. Self loops are ignored, and duplicates add up.
    p : float or "weights", default=0.01
        The chance of each edge. With "weights", its weight is its chance.
    directed : bool, optional
        Whether a vertex reaches only the heads of its arcs. By default every arc works both ways,
        with a warning if some are given in one direction only.

    Notes
    -----
    **Guarantee.** It is monotone and submodular, so the ratios and the bound of `maximize` hold.
    Influence that passes on for more than one step is not counted.

    **Cost.** A gain reads the arcs of one vertex. Memory is linear in the graph.

    Examples
    --------
    >>> path = ([0, 1], [1, 2])
    >>> Influence(path, p=0.5, directed=False)([0, 2]), Influence(path, 0.5, directed=True)([0, 2])
    (2.75, 2.5)
    """

    def __init__(self, graph: Any, p: float | str = 0.01, *, directed: bool | None = None):
        by_weight = isinstance(p, str) and check_choice("p", p, ["weights"])
        chance = None if by_weight else check_real("p", p, 0, 1)
        rows, labels = _influence_arcs(graph, directed)
        assert rows.values is not None and rows.indptr is not None and rows.indices is not None
        chances = rows.values if chance is None else np.full(rows.n_entries, chance)
        for arc in np.flatnonzero((chances < 0) | (chances > 1))[:1]:
            ends = np.searchsorted(rows.indptr, arc, "right") - 1, rows.indices[arc]
            u, v = (vertex_name(labels, int(end)) for end in ends)
            raise ValueError(
                f"edge ({u}, {v}) weighs {chances[arc]}, but a probability is from 0 to 1; "
                "rescale the weights, or give one number as p"
            )
        self.rows = _with_own_column(replace(rows, values=chances), np.arange(len(rows)))

    @classmethod
    def from_shard(cls, adjacency: Any, vertices: ArrayLike, p: float = 0.01) -> Self:
        """From the rows `vertices` of an adjacency matrix, for `shard=vertices`.

        A vertex reaches those in its row, so the matrix of an undirected graph must be symmetric.

        Parameters
        ----------
        adjacency : array or sparse matrix of shape (len(vertices), n)
            This rank's rows. Only the places of their entries count.
        vertices : int array
            The vertex of each row.
        p : float, default=0.01
            The chance of each arc.

        Returns
        -------
        Influence
            With an element for each row.
        """
        self = cls.__new__(cls)
        rows, own = _neighbour_rows(adjacency, vertices)
        chances = np.full(rows.n_entries, check_real("p", p, 0, 1))
        self.rows = _with_own_column(replace(rows, values=chances), own)
        return self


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
