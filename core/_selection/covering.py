"""Objectives that count what the chosen elements cover: columns, or the vertices of a graph."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._adjacency import DirectionsDiffer, vertex_name
from .._arrays import Floats, Ints
from .._graph import as_graph
from .._runtime.validation import check_choice, check_real
from ._oracle import Oracle, QueryCount
from ._sums import CoverOracle
from .arcs import has_directions, read_arcs
from .objective import Objective
from .rows import ElementRows, check_indices, check_rows, check_vector, checksum, offsets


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
