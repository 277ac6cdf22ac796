"""The undirected weighted graph that every solver takes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from . import _arcs, mpi
from .arrays import Floats, Ids, Ints, Mask, frozen
from .blocks import Blocks
from .limits import require_memory
from .validation import check_choice, check_integer, check_integers

MAX_VERTICES = 2**31 - 2
SYMMETRIZE_RULES = ("max", "min", "mean", "sum")

# Solvers add weights, prices and multiples of both; below this none of those sums overflows.
MAX_WEIGHT = 1e280


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected weighted graph without self loops, in compressed sparse rows.

    Build one with a `from_` method, which validates and copies its input; solvers then trust it.
    Everywhere, self loops are ignored, duplicate entries add up and an edge given in one direction
    counts. Two directions with different weights are an error unless `symmetrize` says how to
    combine them: "max", "min", "mean" or "sum".

    Attributes
    ----------
    indptr, indices, weights
        Row v, `indptr[v]:indptr[v + 1]`, lists the neighbours of v in rising order.
    labels
        The caller's own name for each vertex, where the source had names.
    n_left
        For a graph from `from_bipartite`, how many vertices are on the left side.
    spread
        For a graph from `from_rows`, how the rows lie on the ranks; those of other ranks are empty.
    """

    indptr: Ints
    indices: Ids
    weights: Floats
    labels: NDArray[Any] | None = None
    n_left: int | None = None
    spread: Blocks | None = None

    def __post_init__(self) -> None:
        for array in (self.indptr, self.indices, self.weights):
            frozen(array)

    @classmethod
    def from_scipy(cls, A: Any, *, symmetrize: str | None = None) -> Graph:
        """From a square matrix: a stored zero of a sparse one is an edge, a dense zero is not.

        >>> Graph.from_scipy([[0, 2, 0], [2, 0, 5], [0, 5, 0]])
        Graph(3 vertices, 2 edges)
        """
        entries = _entries("A", A)
        if entries.shape[0] != entries.shape[1]:
            raise ValueError(
                f"an adjacency matrix must be square, not of shape {entries.shape}; use "
                "Graph.from_bipartite to join rows to columns, or Graph.from_edges for an edge list"
            )
        return _build(entries.row, entries.col, entries.data, entries.shape[0], symmetrize)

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

        >>> Graph.from_edges([0, 1], [1, 2], [2.0, 5.0], n=4)
        Graph(4 vertices, 2 edges)
        """
        tails, heads = check_integers("u", u), check_integers("v", v)
        weights = np.ones(tails.shape) if w is None else _real("w", np.asarray(w))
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
        return _build(tails, heads, weights, int(n), symmetrize, names)

    @classmethod
    def from_bipartite(cls, B: Any) -> Graph:
        """From a p x q matrix whose entry (i, j) joins vertex i to vertex p + j."""
        entries = _entries("B", B)
        p, q = entries.shape
        graph = _build(entries.row, entries.col + np.int64(p), entries.data, p + q, None)
        return replace(graph, n_left=p)

    @classmethod
    def from_networkx(
        cls, G: Any, *, weight: str = "weight", symmetrize: str | None = None
    ) -> Graph:
        """From a NetworkX graph. Vertex i is `list(G)[i]`; an edge with no `weight` weighs 1."""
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

        `rows` has all n columns. Rank 0 passes the first rows, rank 1 the next, and so on; a rank
        may pass none.
        """
        with mpi.shared_errors(comm):
            entries = _entries("rows", rows)
        heights, widths = zip(*comm.allgather(entries.shape), strict=True)
        if set(widths) != {sum(heights)}:
            raise ValueError(
                f"with comm, each rank passes its own rows of one square matrix, but the ranks have "
                f"{list(heights)} rows and {list(widths)} columns"
            )
        blocks = Blocks(comm, np.cumsum([0, *heights]))
        tails = entries.row + np.int64(blocks.own.start)
        return _build(tails, entries.col, entries.data, widths[0], symmetrize, spread=blocks)

    @property
    def blocks(self) -> Blocks:
        return self.spread or Blocks(None, np.array([0, self.n_vertices]))

    @property
    def n_vertices(self) -> int:
        return len(self.indptr) - 1

    @property
    def n_edges(self) -> int:
        return (len(self.indices) if self.spread is None else int(self.degrees.sum())) // 2

    @cached_property
    def degrees(self) -> Ints:
        return frozen(self.blocks.share(np.diff(self.indptr)))

    def to_scipy(self) -> sp.csr_array:
        """The symmetric adjacency matrix; an edge of weight zero is a stored zero."""
        n = self.n_vertices
        indptr = self.indptr.astype(sp.get_index_dtype(maxval=len(self.indices)))
        return sp.csr_array((self.weights, self.indices, indptr), shape=(n, n), copy=True)

    def __repr__(self) -> str:
        return f"Graph({self.n_vertices} vertices, {self.n_edges} edges)"


def as_graph(graph: Any, comm: mpi.Comm | None = None) -> Graph:
    """A Graph from a Graph, a square matrix, a NetworkX graph or a tuple (u, v) or (u, v, w).

    With `comm`, from this rank's rows or from the Graph that `from_rows` made of them.
    """
    if isinstance(graph, Graph):
        if graph.blocks.comm != comm:
            raise ValueError(
                "comm goes with a graph from Graph.from_rows, or with each rank's rows of a matrix, "
                "and must be the communicator that the graph was built on"
            )
        return graph
    if comm is not None:
        return Graph.from_rows(graph, comm)
    if isinstance(graph, tuple) and len(graph) in (2, 3):
        return Graph.from_edges(*graph)
    if hasattr(graph, "is_multigraph"):
        return Graph.from_networkx(graph)
    return Graph.from_scipy(_entries("graph", graph))


def keep_edges(graph: Graph, mask: Mask, n_threads: int) -> Graph:
    """The graph of the marked edges, on the same vertices."""
    indptr, indices, weights = _arcs.marked_rows(graph, mask, False, n_threads)
    return replace(graph, indptr=indptr, indices=indices, weights=weights)


def vertex_name(labels: NDArray[Any] | None, v: int) -> str:
    """Vertex v as the caller knows it, for messages."""
    return str(v) if labels is None else repr(labels[v : v + 1].tolist()[0])


def arc_name(graph: Graph, arc: int) -> str:
    """The edge of an arc as the caller knows it, for messages."""
    u = int(np.searchsorted(graph.indptr, arc, side="right")) - 1
    return f"({vertex_name(graph.labels, u)}, {vertex_name(graph.labels, graph.indices[arc])})"


def arc_tails(graph: Graph) -> Ids:
    """The vertex that each arc starts from."""
    return np.repeat(np.arange(graph.n_vertices, dtype=np.int32), np.diff(graph.indptr))


def _real(name: str, values: NDArray[Any]) -> Floats:
    if values.dtype.kind in "biufO":
        try:
            return values.astype(np.float64, copy=False)
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{name} must hold real numbers, not values of type {values.dtype}")


def _entries(name: str, matrix: Any) -> sp.coo_array:
    if not sp.issparse(matrix):
        dense = np.asarray(matrix)
        if dense.ndim == 0:
            raise TypeError(
                f"{name} must be a matrix, not a {type(matrix).__name__}; read_graph reads files"
            )
        matrix = _real(name, dense)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, not the shape {matrix.shape}")
    entries = sp.coo_array(matrix)
    return sp.coo_array((_real(name, entries.data), entries.coords), shape=entries.shape)


def _build(
    u: NDArray[Any],
    v: NDArray[Any],
    w: Floats,
    n: int,
    symmetrize: str | None,
    labels: NDArray[Any] | None = None,
    spread: Blocks | None = None,
) -> Graph:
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
            raise ValueError(
                f"edge ({a}, {b}) weighs {conflict[2]} but ({b}, {a}) weighs {conflict[3]}; "
                "say how to combine the directions with symmetrize='max', 'min', 'mean' or 'sum'"
            )
    graph = Graph(indptr, indices, weights, labels, spread=spread)
    # Counting the degrees takes all ranks, so it must not wait until one of them prints the graph.
    _ = graph.degrees
    return graph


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
            f"{w[at]}; weights must be finite and at most {MAX_WEIGHT:g} in size, so mend or drop it"
        )
    rows = sp.csr_array(
        (w, (u.astype(np.int32, copy=False), v.astype(np.int32, copy=False))), shape=(n, n)
    )
    rows.sum_duplicates()
    return rows


def _kernel_arrays(matrix: Any) -> tuple[Ints, Ids, Floats]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data
