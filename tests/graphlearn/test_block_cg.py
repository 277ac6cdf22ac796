import numpy as np
import pytest
import scipy.sparse as sp

from bmatch.core import Graph
from bmatch.graphlearn import b_edge_cover_graph
from bmatch.graphlearn._propagation.block_cg import BlockCG
from tests.graphlearn.helpers import points


def system(n):
    W = sp.csr_array(b_edge_cover_graph(points(n, 2), 5, method="mce"))
    scale = sp.diags_array(W.sum(axis=1) ** -0.5)
    coupling = Graph.from_scipy(0.999 * scale @ W @ scale, symmetrize="mean")
    return coupling, sp.eye_array(n) - coupling.to_scipy()


def residuals(A, x, b):
    return np.linalg.norm(b - A @ x, axis=0) / np.maximum(np.linalg.norm(b, axis=0), 1e-300)


@pytest.mark.parametrize("n_columns", [1, 4, 5, 11, 16, 17, 35])
@pytest.mark.parametrize("tol", [1e-3, 1e-11])
def test_every_column_meets_the_relative_tolerance(n_columns, tol):
    coupling, A = system(300)
    b = points(300, n_columns) * np.logspace(-20, 20, n_columns)
    solver = BlockCG(tol, 1000, 1)
    worst = residuals(A, solver.solve(coupling, b), b).max()
    assert worst <= tol * 1.01
    assert solver.residual == pytest.approx(worst, rel=0.05, abs=1e-13)


@pytest.mark.parametrize("n", [8, 300])
def test_dependent_and_zero_columns(n):
    coupling, A = system(n)
    a, b, c = points(3, n)
    rhs = np.column_stack([a, a, b, a + b, np.zeros(n), a + 1e-7 * c, *points(6, n, 1)])
    x = BlockCG(1e-10, 1000, 1).solve(coupling, rhs)
    np.testing.assert_allclose(x, np.linalg.solve(A.toarray(), rhs), atol=1e-5)


def test_a_block_needs_fewer_steps_than_one_column():
    coupling, _ = system(1500)
    block, single = BlockCG(1e-8, 5000, 1), BlockCG(1e-8, 5000, 1)
    block.solve(coupling, points(1500, 12))
    single.solve(coupling, points(1500, 1))
    assert block.n_iter < single.n_iter / 2


def test_threads_and_vector_paths_give_the_same_bits(monkeypatch):
    coupling, _ = system(2500)
    b = points(2500, 10)
    expected = BlockCG(1e-3, 1000, 1).solve(coupling, b)
    assert (BlockCG(1e-3, 1000, 3).solve(coupling, b) == expected).all()
    monkeypatch.setenv("BMATCH_VECTOR", "baseline")
    assert (BlockCG(1e-3, 1000, 1).solve(coupling, b) == expected).all()


def test_a_tolerance_below_rounding_ends_with_the_true_residual():
    coupling, _ = system(100)
    solver = BlockCG(1e-30, 10_000, 1)
    solver.solve(coupling, points(100, 3))
    assert 1e-30 < solver.residual < 1e-11 and solver.n_iter < 10_000


def test_a_bipartite_graph_whose_spectrum_reaches_towards_minus_one():
    chain = sp.diags_array([np.full(399, 0.5)] * 2, offsets=[-1, 1])
    b = points(400, 3) * (-1.0) ** np.arange(400)[:, None]
    x = BlockCG(1e-10, 1000, 1).solve(Graph.from_scipy(chain), b)
    assert residuals(sp.eye_array(400) - chain, x, b).max() <= 1.01e-10
