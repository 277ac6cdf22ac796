"""Run under mpiexec: every rank checks its share of each result against one process."""

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

from bmatch.core import Graph, InfeasibleError, b_edge_cover, b_matching, submodular_b_matching
from bmatch.core._exact import route
from bmatch.core._matching import suitor
from bmatch.core._runtime import mpi
from tests.core import reference as ref

comm = MPI.COMM_WORLD
CALLS = [
    (b_matching, {"method": "suitor"}),
    (b_matching, {"lam": 1.5, "tol": 0.02}),
    (b_edge_cover, {"method": "mce", "clip": True}),
    (b_edge_cover, {"method": "nearest", "clip": True, "remove_redundant": True}),
    (b_edge_cover, {"clip": True, "tol": 0.02}),
]


def own_rows(n):
    """Uneven blocks; with three ranks or more, the second is empty."""
    cuts = [0, *(n * np.array([0.4, 0.4, 0.7])).astype(int)[: comm.size - 1], n]
    return slice(cuts[comm.rank], cuts[comm.rank + 1])


def check_same(graph, b, calls, threads):
    own = own_rows(graph.n_vertices)
    # Each edge is given in one direction only, so the ranks must tell each other of it.
    rows = sp.triu(graph.to_scipy(), format="csr")[own]
    for solver, options in calls:
        whole = solver(graph, b, n_threads=1, **options)
        part = solver(rows, b[own], comm=comm, n_threads=threads, **options)
        mine = (whole.edges[:, 0] >= own.start) & (whole.edges[:, 0] < own.stop)
        assert np.array_equal(part.edges, whole.edges[mine]), options
        assert np.array_equal(part.weights, whole.weights[mine])
        assert np.array_equal(part.degrees, whole.degrees) and part.value == whole.value
        if "method" not in options:
            assert part.bound == whole.bound
        elif graph.n_edges:
            optimum = solver(graph, b, **{**options, "method": "exact"}).value
            assert (part.bound - optimum) * (1 if solver is b_matching else -1) >= -1e-9


def check_errors():
    ring = sp.csr_array(np.roll(np.eye(10), 1, axis=1))
    rows, last = ring[own_rows(10)], comm.rank == comm.size - 1
    with pytest.raises(ValueError, match="is nan"):
        b_matching(rows * (np.nan if last else 1), 1, comm=comm)
    with pytest.raises(ValueError, match="b is -1"):
        b_matching(rows, -1 if last else 1, comm=comm)
    with pytest.raises(ValueError, match="symmetrize="):
        b_matching((ring + 2 * ring.T)[own_rows(10)], 1, comm=comm)
    with pytest.raises(ValueError, match="no cover exists"):
        b_edge_cover(rows, 3 if last else 1, comm=comm)
    with pytest.raises(ValueError, match="one process only"):
        b_matching(rows, 1, method="exact", comm=comm)
    with pytest.raises(ZeroDivisionError):
        b_matching(rows, 1, comm=comm, progress=(lambda *_: 1 / 0) if last else None)
    spread = Graph.from_rows(rows, comm)
    with pytest.raises(ValueError, match="comm goes with"):
        submodular_b_matching(spread, 1)
    assert (spread.n_edges, len(spread.indices)) == (10, 2 * rows.shape[0])
    if comm.size > 1:
        with pytest.raises(ValueError, match="its own rows of one square matrix"):
            b_matching(ring, 1, comm=comm)
        with pytest.raises(ValueError, match="different options"):
            b_matching(rows, 1, lam=comm.rank, comm=comm)


rng = np.random.default_rng(0)
check_errors()
EXACT = [*CALLS, (b_matching, {"max_cardinality": True, "minimize": True})]
check_same(ref.random_graph(rng, 60, 300, "signed"), rng.integers(0, 5, 60), EXACT, 1)
check_same(Graph.from_bipartite(rng.random((400, 350))), np.full(750, 2), CALLS[1::3], 2)
with pytest.raises(InfeasibleError, match="odd parts"):
    b_matching(sp.csr_array(np.ones((9, 9)))[own_rows(9)], 1, at_least=1, comm=comm)
route.ANY_GRAPH = route.EASY_GRAPH = route.DENSE_MATRIX = -1
suitor.WAVE_PROPOSALS = 200
check_same(Graph.from_edges([], [], n=0), np.zeros(0, int), CALLS[::2], 1)
check_same(ref.hub_graph(rng, 1500, 5000), rng.integers(0, 5, 1500), CALLS, 2)
check_same(ref.random_graph(rng, 60, 300, "signed"), rng.integers(0, 5, 60), CALLS, 1)
mpi.CHUNK_BYTES = 200
check_same(ref.random_graph(rng, 100, 300, "equal"), np.ones(100, int), CALLS, 1)
if comm.rank == 0:
    print("same")
