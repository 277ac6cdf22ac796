import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from bmatch.core import Graph, b_edge_cover, b_matching
from tests.core.reference import edge_list

MATRIX = np.array([[9, 2, 0], [2, 0, 5], [0, 5, 0]])
EDGES = [(0, 1, 2), (1, 2, 5)]


@pytest.mark.parametrize(
    "convert",
    [
        *(sp.csr_array, sp.csc_matrix, sp.coo_array, sp.lil_array, sp.dok_array, sp.dia_array),
        *(sp.triu, sp.tril, np.asfortranarray, np.ndarray.tolist),
        lambda a: a.astype(np.float32),
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    ],
)
def test_every_container_gives_the_same_graph(convert):
    assert edge_list(Graph.from_scipy(convert(MATRIX))) == EDGES


def test_random_entries_against_a_dense_sum():
    rng = np.random.default_rng(0)
    u, v, w = rng.integers(0, 30, 400), rng.integers(0, 30, 400), rng.integers(1, 9, 400)
    dense = np.zeros((30, 30))
    np.add.at(dense, (u, v), w)
    np.fill_diagonal(dense, 0)
    both = np.ma.masked_equal([dense, dense.T], 0)
    for rule in ("max", "min", "mean", "sum"):
        graph = Graph.from_edges(u, v, w, symmetrize=rule)
        assert np.array_equal(graph.to_scipy().toarray(), getattr(both, rule)(axis=0).filled(0))


def test_a_stored_zero_is_an_edge_and_a_dense_zero_is_not():
    stored = sp.csr_array(([0.0], ([0], [1])), shape=(2, 2))
    assert Graph.from_scipy(stored.toarray()).n_edges == 0
    assert Graph.from_scipy(stored).to_scipy().nnz == 2
    assert b_matching(stored, 1).to_scipy().nnz == b_edge_cover(stored, 1).to_scipy().nnz == 2


def test_duplicates_add_up_without_overflow_and_the_input_is_untouched():
    matrix = sp.csr_array((np.int8([100, 100]), [1, 1], [0, 2, 2]), shape=(2, 2))
    assert edge_list(Graph.from_scipy(matrix)) == [(0, 1, 200)]
    assert matrix.data.tolist() == [100, 100] and matrix.data.flags.writeable


def test_the_graph_is_a_frozen_copy():
    w = np.array([1.0])
    graph = Graph.from_edges([0], [1], w)
    w[0] = 7
    assert graph.weights.tolist() == [1, 1]
    with pytest.raises(ValueError, match="read-only"):
        graph.weights[0] = 0


def test_the_diagonal_is_ignored_whatever_it_holds():
    assert Graph.from_scipy([[np.inf, 1], [1, np.nan]]).n_edges == 1


def test_bipartite():
    graph = Graph.from_bipartite([[1, 0, 2], [0, 3, 0]])
    assert (graph.n_left, edge_list(graph)) == (2, [(0, 2, 1), (0, 4, 2), (1, 3, 3)])


def test_networkx_nodes_become_labels():
    peer = nx.MultiGraph([("a", (1, 2), {"weight": 0.5}), ((1, 2), "a"), ("a", "a"), ("c", "a")])
    result = b_matching(peer, 1)
    assert (result.labels[result.edges].tolist(), result.value) == ([["a", (1, 2)]], 1.5)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Graph.from_edges([0], [1], [np.nan]), ValueError, r"edge \(0, 1\) is nan"),
        (lambda: Graph.from_scipy([[0, np.inf], [0, 0]]), ValueError, r"edge \(0, 1\) is inf"),
        (lambda: Graph.from_edges([0], [1], [1e308]), ValueError, "at most 1e"),
        (lambda: Graph.from_scipy([[0, 1], [2, 0]]), ValueError, "symmetrize='max'"),
        (lambda: Graph.from_scipy([[0]], symmetrize="avg"), ValueError, "symmetrize must be"),
        (lambda: Graph.from_scipy(np.ones((2, 3))), ValueError, "from_bipartite"),
        (lambda: Graph.from_scipy(np.ones(3)), ValueError, "two dimensions"),
        (lambda: Graph.from_scipy(np.ones((2, 2), complex)), TypeError, "real numbers"),
        (lambda: Graph.from_edges([0, -1], [1, 2]), ValueError, r"u\[1\] is -1"),
        (lambda: Graph.from_edges([0.5], [1]), ValueError, "whole number"),
        (lambda: Graph.from_edges([0], [1, 2]), ValueError, "one length"),
        (lambda: Graph.from_edges([0], [5], n=3), ValueError, "n of at least 6"),
        (lambda: Graph.from_edges([0], [2**40]), ValueError, "number them from 0"),
        (lambda: b_matching("graph.mtx", 1), TypeError, "read_graph"),
    ],
)
def test_bad_input(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_a_graph_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("bmatch.core._runtime.resources.available_memory", lambda: 10**9)
    with pytest.raises(MemoryError, match="needs about 40 GB of memory, but 1 GB is available"):
        Graph.from_edges([0], [10**9])
