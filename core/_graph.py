"""The undirected weighted graph that every solver takes."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from . import _arcs
from ._adjacency import matrix_entries, real_values, symmetric_rows, vertex_name
from ._arrays import Floats, Ids, Ints, Mask, frozen
from ._blocks import Blocks
from ._runtime import mpi
from ._runtime.validation import check_integer, check_integers


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected weighted graph without self loops, in compressed sparse rows.

    The `from_` methods and the constructor validate and copy their input; solvers then trust it.
    Everywhere, self loops are ignored, duplicate entries add up and an edge given in one direction
    counts. Two directions with different weights are an error unless `symmetrize` says how to
    combine them: "max", "min", "mean" or "sum".

    Parameters
    ----------
    indptr, indices : int arrays
        Row v, `indices[indptr[v]:indptr[v + 1]]`, lists the neighbours of v.
    weights : float array
        The weight of each entry of `indices`: finite, and at most 1e280 in size.
    labels : array, optional
        The caller's own name for each vertex.
    n_left : int, optional
        With two sides, how many vertices are on the first. `from_bipartite` sets it.
    spread : object, optional
        How the rows lie on MPI ranks; those of other ranks are empty. Only `from_rows` sets it.

    Notes
    -----
    **Guarantee.** Each parameter is also an attribute. The three arrays are read-only, and hold
    every edge in both directions with one weight, and each row in rising order.

    **Cost.** For m entries and the largest degree D, O(n + m log D) time, and about 56 bytes an
    entry while it is built. It keeps 24 bytes an edge and 16 a vertex.

    Examples
    --------
    >>> path = Graph.from_edges([0, 1], [1, 2], [2.0, 5.0])
    >>> path, path.degrees.tolist()
    (Graph(3 vertices, 2 edges), [1, 2, 1])
    """

    indptr: Ints
    indices: Ids
    weights: Floats
    labels: NDArray[Any] | None = None
    n_left: int | None = None
    spread: Blocks | None = None

    def __post_init__(self) -> None:
        indptr, heads = (
            check_integers("indptr", self.indptr),
            check_integers("indices", self.indices),
        )
        weights, n = real_values("weights", np.asarray(self.weights)), indptr.size - 1
        if indptr.ndim != 1 or n < 0 or indptr[0] != 0 or (np.diff(indptr) < 0).any():
            raise ValueError("indptr must start at 0 and never fall, as in a CSR matrix")
        if not heads.shape == weights.shape == (indptr[-1],) or heads.max(initial=-1) >= n:
            raise ValueError(
                f"indices and weights must have the {indptr[-1]} entries that indptr counts, and "
                f"indices must be below {n}"
            )
        if self.labels is not None and np.shape(self.labels) != (n,):
            raise ValueError(f"labels has shape {np.shape(self.labels)}; give {n}, one per vertex")
        rows = symmetric_rows(arc_tails(indptr), heads, weights, n, None, self.labels, self.spread)
        vars(self).update(vars(trusted_graph(*rows, self.labels, self.n_left, self.spread)))

    @classmethod
    def from_scipy(cls, A: Any, *, symmetrize: str | None = None) -> Graph:
        """From a square matrix: a stored zero of a sparse one is an edge, a dense zero is not.

        Parameters
        ----------
        A : array or sparse matrix of shape (n, n)
            The weights.
        symmetrize : {"max", "min", "mean", "sum"}, optional
            How to combine two directions of an edge that differ, which is otherwise an error.

        Returns
        -------
        Graph
            With a vertex for each row.

        Examples
        --------
        >>> Graph.from_scipy([[0, 2, 0], [2, 0, 5], [0, 5, 0]])
        Graph(3 vertices, 2 edges)
        """
        entries = matrix_entries("A", A)
        if entries.shape[0] != entries.shape[1]:
            raise ValueError(
                f"an adjacency matrix must be square, not of shape {entries.shape}; use "
                "Graph.from_bipartite to join rows to columns, or Graph.from_edges for an edge list"
            )
        return trusted_graph(
            *symmetric_rows(entries.row, entries.col, entries.data, entries.shape[0], symmetrize)
        )

    @classmethod
    def from_edges(
        cls,
        u: ArrayLike,
        v: ArrayLike,
        w: ArrayLike | None = None,
        n: int | None = None,
        *,
        symmetrize: str | None = None,
        labels: ArrayLike | None = None,
    ) -> Graph:
        """From the edges (u[i], v[i]) of weight w[i], or 1, on the vertices 0 to n - 1.

        Parameters
        ----------
        u, v : int arrays
            The two ends of each edge.
        w : float array, optional
            The weights.
        n : int, optional
            The number of vertices; by default that of `labels`, or the largest end plus 1.
        symmetrize : {"max", "min", "mean", "sum"}, optional
            How to combine two directions of an edge that differ, which is otherwise an error.
        labels : array, optional
            A name for each vertex.

        Returns
        -------
        Graph
            With n vertices, of which some may have no edge.

        Examples
        --------
        >>> Graph.from_edges([0, 1], [1, 2], [2.0, 5.0], n=4)
        Graph(4 vertices, 2 edges)
        """
        tails, heads = check_integers("u", u), check_integers("v", v)
        weights = np.ones(tails.shape) if w is None else real_values("w", np.asarray(w))
        if tails.ndim != 1 or not tails.shape == heads.shape == weights.shape:
            raise ValueError(
                "u, v and w must be flat and of one length, not of shapes "
                f"{tails.shape}, {heads.shape} and {weights.shape}"
            )
        largest = int(max(tails.max(initial=-1), heads.max(initial=-1)))
        names = None if labels is None else frozen(np.array(labels))
        if n is None:
            n = largest + 1 if names is None else len(names)
        if largest >= check_integer("n", n):
            raise ValueError(f"vertex {largest} needs n of at least {largest + 1}, but n is {n}")
        if names is not None and names.shape != (n,):
            raise ValueError(f"labels has shape {names.shape}; give {n} of them, one per vertex")
        return trusted_graph(
            *symmetric_rows(tails, heads, weights, int(n), symmetrize, names), labels=names
        )

    @classmethod
    def from_bipartite(cls, B: Any) -> Graph:
        """From a p x q matrix whose entry (i, j) joins vertex i to vertex p + j.

        Parameters
        ----------
        B : array or sparse matrix of shape (p, q)
            The weights. A stored zero of a sparse matrix is an edge, and a dense zero is not.

        Returns
        -------
        Graph
            With p + q vertices, and `n_left` of p.
        """
        entries = matrix_entries("B", B)
        p, q = entries.shape
        heads = entries.col + np.int64(p)
        return trusted_graph(
            *symmetric_rows(entries.row, heads, entries.data, p + q, None), n_left=p
        )

    @classmethod
    def from_networkx(
        cls, G: Any, *, weight: str = "weight", symmetrize: str | None = None
    ) -> Graph:
        """From a NetworkX graph. Vertex i is `list(G)[i]`; an edge with no `weight` weighs 1.

        Parameters
        ----------
        G : NetworkX graph
            Of any kind; parallel edges add up.
        weight : str, default="weight"
            The attribute that holds the weights.
        symmetrize : {"max", "min", "mean", "sum"}, optional
            How to combine two directions of an edge that differ, which is otherwise an error.

        Returns
        -------
        Graph
            With the nodes as its `labels`.
        """
        index = {node: i for i, node in enumerate(G)}
        edges = list(G.edges(data=weight, default=1))
        return cls.from_edges(
            [index[edge[0]] for edge in edges],
            [index[edge[1]] for edge in edges],
            [edge[2] for edge in edges],
            symmetrize=symmetrize,
            labels=np.fromiter(index, dtype=object, count=len(index)),
        )

    @classmethod
    def from_rows(cls, rows: Any, comm: mpi.Comm, *, symmetrize: str | None = None) -> Graph:
        """From an adjacency matrix spread over MPI ranks. Every rank calls this with its own rows.

        Parameters
        ----------
        rows : array or sparse matrix
            With all n columns. Rank 0 passes the first rows, rank 1 the next, and so on; a rank may
            pass none.
        comm : mpi4py communicator
            The one that the solvers will get.
        symmetrize : {"max", "min", "mean", "sum"}, optional
            How to combine two directions of an edge that differ, which is otherwise an error.

        Returns
        -------
        Graph
            This rank's part.
        """
        with mpi.shared_errors(comm):
            entries = matrix_entries("rows", rows)
        heights, widths = zip(*comm.allgather(entries.shape), strict=True)
        if set(widths) != {sum(heights)}:
            raise ValueError(
                "with comm, each rank passes its own rows of one square matrix, but the ranks "
                f"have {list(heights)} rows and {list(widths)} columns"
            )
        blocks = Blocks(comm, np.cumsum([0, *heights]))
        tails = entries.row + np.int64(blocks.own.start)
        own = symmetric_rows(tails, entries.col, entries.data, widths[0], symmetrize, spread=blocks)
        graph = trusted_graph(*own, spread=blocks)
        # Counting the degrees takes all ranks, so it must not wait until one prints the graph.
        _ = graph.degrees
        return graph

    @property
    def blocks(self) -> Blocks:
        """Which rows each MPI rank holds; without `from_rows`, one process holds all."""
        return self.spread or Blocks(None, np.array([0, self.n_vertices]))

    @property
    def n_vertices(self) -> int:
        """The number of vertices, with or without edges."""
        return len(self.indptr) - 1

    @property
    def n_edges(self) -> int:
        """The number of edges, each counted once, on all ranks together."""
        return (len(self.indices) if self.spread is None else int(self.degrees.sum())) // 2

    @cached_property
    def degrees(self) -> Ints:
        """The number of edges at each vertex."""
        return frozen(self.blocks.share(np.diff(self.indptr)))

    def to_scipy(self) -> sp.csr_array:
        """The symmetric adjacency matrix; an edge of weight zero is a stored zero.

        Returns
        -------
        scipy.sparse.csr_array
            A new matrix, with a row and a column for each vertex.
        """
        n = self.n_vertices
        indptr = self.indptr.astype(sp.get_index_dtype(maxval=len(self.indices)))
        return sp.csr_array((self.weights, self.indices, indptr), shape=(n, n), copy=True)

    def __repr__(self) -> str:
        return f"Graph({self.n_vertices} vertices, {self.n_edges} edges)"


def trusted_graph(
    indptr: Ints,
    indices: Ids,
    weights: Floats,
    labels: NDArray[Any] | None = None,
    n_left: int | None = None,
    spread: Blocks | None = None,
) -> Graph:
    """A Graph of our own arrays, which are valid already. It freezes them, and copies nothing."""
    graph = object.__new__(Graph)
    arrays = {"indptr": frozen(indptr), "indices": frozen(indices), "weights": frozen(weights)}
    vars(graph).update(arrays, labels=labels, n_left=n_left, spread=spread)
    return graph


def changed(graph: Graph, **changes: Any) -> Graph:
    """`dataclasses.replace` for changes that are valid already."""
    return trusted_graph(
        **{field.name: getattr(graph, field.name) for field in fields(graph)} | changes
    )


def as_graph(graph: Any, comm: mpi.Comm | None = None) -> Graph:
    """A Graph from a Graph, a square matrix, a NetworkX graph or a tuple (u, v) or (u, v, w).

    With `comm`, from this rank's rows or from the Graph that `from_rows` made of them.
    """
    if isinstance(graph, Graph):
        if graph.blocks.comm != comm:
            raise ValueError(
                "comm goes with a graph from Graph.from_rows, or with each rank's rows of a "
                "matrix, and must be the communicator that the graph was built on"
            )
        return graph
    if comm is not None:
        return Graph.from_rows(graph, comm)
    if isinstance(graph, tuple) and len(graph) in (2, 3):
        return Graph.from_edges(*graph)
    if hasattr(graph, "is_multigraph"):
        return Graph.from_networkx(graph)
    return Graph.from_scipy(matrix_entries("graph", graph))


def keep_edges(graph: Graph, mask: Mask, n_threads: int) -> Graph:
    """The graph of the marked edges, on the same vertices."""
    indptr, indices, weights = _arcs.marked_rows(graph, mask, n_threads)
    return changed(graph, indptr=indptr, indices=indices, weights=weights)


def arc_name(graph: Graph, arc: int) -> str:
    """The edge of an arc as the caller knows it, for messages."""
    u = int(np.searchsorted(graph.indptr, arc, side="right")) - 1
    return f"({vertex_name(graph.labels, u)}, {vertex_name(graph.labels, graph.indices[arc])})"


def arc_tails(indptr: Ints) -> Ids:
    """The vertex that each arc starts from, which is the row of each entry of a CSR matrix."""
    return np.repeat(np.arange(len(indptr) - 1, dtype=np.int32), np.diff(indptr))
