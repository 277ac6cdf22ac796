import itertools
import pickle

import networkx as nx
import numpy as np
import pytest

from bmatch.core import Graph, b_matching, matching_tradeoff
from bmatch.core._matching.solve import METHODS
from tests.core import reference as ref

pytestmark = pytest.mark.usefixtures("prices_only")

PATH = ([0, 1, 2], [1, 2, 3], [2.0, 3.0, 2.0])


@pytest.mark.parametrize("lam", [0, 2.5])
@pytest.mark.parametrize("weights", ref.WEIGHTS)
def test_every_method_against_brute_force(weights, lam):
    for graph, b in ref.tiny_cases(weights):
        best = ref.brute_matching(graph, b, lam)
        results = {method: b_matching(graph, b, method=method, lam=lam) for method in METHODS}
        for result in results.values():
            ref.check_subgraph(graph, result)
            assert (result.degrees <= b).all()
            assert result.value == pytest.approx(result.weights.sum() + lam * len(result.edges))
            assert best / 2 <= result.value <= best * (1 + 1e-12)
            assert result.bound >= best * (1 - 1e-11)
        assert results["auto"].value >= results["suitor"].value
        assert results["exact"].value == pytest.approx(best, rel=1e-10)
        assert results["exact"].gap == 0


@pytest.mark.parametrize("make", [ref.random_graph, ref.hub_graph])
@pytest.mark.parametrize("weights", ref.WEIGHTS)
def test_suitor_picks_the_sorted_greedy_edges_on_any_threads(make, weights):
    rng = np.random.default_rng(0)
    graph = make(rng, 1500, 15000, weights)
    for b in (1, rng.integers(0, 9, 1500), graph.degrees // 2):
        expected = ref.sorted_greedy(graph, b)
        assert ref.edge_set(b_matching(graph, b, method="greedy")) == expected
        for threads in (1, 2, 5):
            assert (
                ref.edge_set(b_matching(graph, b, method="suitor", n_threads=threads)) == expected
            )


@pytest.mark.parametrize("weights", ["distinct", "equal"])
def test_auto_does_not_depend_on_threads(weights):
    graph = ref.hub_graph(np.random.default_rng(1), 5000, 20000, weights)
    one, three = (b_matching(graph, 2, tol=0, n_threads=threads) for threads in (1, 3))
    assert np.array_equal(one.edges, three.edges)
    assert (one.value, one.bound) == (three.value, three.bound)


@pytest.mark.parametrize("b", [1, 4])
@pytest.mark.parametrize("make", [ref.random_graph, ref.hub_graph])
@pytest.mark.parametrize("weights", ["distinct", "few", "equal", "skewed"])
def test_auto_is_near_the_linear_programme(weights, make, b):
    graph = make(np.random.default_rng(2), 800, 3000, weights)
    relaxed = ref.highs(graph, b, cover=False, integral=False)
    result = b_matching(graph, b)
    assert result.value >= 0.99 * relaxed
    assert np.floor(relaxed) - 1e-6 <= result.bound <= 1.01 * relaxed
    spare = result.degrees < b
    assert not any(
        spare[u] and spare[v]
        for u, v in {e[:2] for e in ref.edge_list(graph)} - ref.edge_set(result)
    )


def test_equal_weights_on_an_uneven_complete_bipartite_graph():
    result = b_matching(Graph.from_bipartite(np.ones((40, 90))), 2)
    assert result.value == 80
    assert result.gap < 0.02


def test_a_loose_tol_stops_early():
    graph = ref.random_graph(np.random.default_rng(3), 2000, 20000)
    loose, tight = (b_matching(graph, 1, tol=tol) for tol in (0.2, 0))
    assert tight.gap < loose.gap <= 0.2


@pytest.mark.parametrize("seed", range(4))
def test_exact_agrees_with_the_blossom_algorithm(seed):
    graph = ref.random_graph(np.random.default_rng(seed), 61, 200)
    peer = nx.Graph()
    peer.add_weighted_edges_from(ref.edge_list(graph))
    for largest in (False, True):
        expected = {tuple(sorted(e)) for e in nx.max_weight_matching(peer, largest)}
        assert (
            ref.edge_set(b_matching(graph, 1, method="exact", max_cardinality=largest)) == expected
        )


def triangles(count):
    first = 3 * np.arange(count)
    return np.r_[first, first, first + 1], np.r_[first + 1, first + 2, first + 2]


def test_a_large_exact_solve():
    result = b_matching(triangles(1000), 1, method="exact")
    assert (result.value, result.bound) == (1000, 1000)


def test_the_greedy_ratio_is_tight():
    path = ([0, 1, 2], [1, 2, 3], [1, 1 + 1e-9, 1])
    assert b_matching(path, 1, method="suitor").value == pytest.approx(1)
    assert b_matching(path, 1).value == 2


def test_max_cardinality_along_a_path_through_every_vertex():
    # The one augmenting path has n - 1 edges, so a reward derived from n / 2 falls short.
    n = 40
    path = (np.arange(n - 1), np.arange(1, n), np.where(np.arange(n - 1) % 2, 100.0, 1.0))
    assert len(b_matching(path, 1, method="exact").edges) == n // 2 - 1
    assert len(b_matching(path, 1, max_cardinality=True).edges) == n // 2


@pytest.mark.parametrize("weights", ["skewed", "signed"])
def test_tradeoff_against_brute_force(weights):
    for graph, b in ref.tiny_cases(weights, 25):
        degrees, loads = ref.all_subgraphs(graph)
        feasible = (degrees <= b).all(axis=1)
        sizes, totals = degrees[feasible].sum(axis=1) // 2, loads[feasible].sum(axis=1) / 2
        curve = matching_tradeoff(graph, b, method="exact")
        assert curve[0].weight == pytest.approx(totals.max())
        assert curve[-1].cardinality == sizes.max()
        for point in curve:
            assert point.weight == pytest.approx(totals[sizes == point.cardinality].max())
        for low, high in itertools.pairwise(curve):
            assert low.cardinality < high.cardinality and low.weight > high.weight


@pytest.mark.parametrize("method", ["auto", "suitor", "greedy"])
def test_a_long_path_of_rising_weights(method):
    n = 100_000
    result = b_matching((np.arange(n - 1), np.arange(1, n), np.arange(1, n)), 1, method=method)
    assert np.array_equal(result.edges, np.arange(n).reshape(-1, 2))


def test_a_hub_that_is_displaced_again_and_again():
    # Every leaf of the hub ends with a partner that it prefers, one after the other.
    n = 20_000
    leaves, partners = 1 + 2 * np.arange(n), 2 + 2 * np.arange(n)
    u = np.r_[np.zeros(n, int), leaves, partners[1:]]
    v = np.r_[leaves, partners, leaves[:-1]]
    rank = np.arange(n, 0, -1.0)
    graph = Graph.from_edges(u, v, np.r_[rank / n, 2 * rank + 2, 2 * rank[1:] + 3])
    assert ref.edge_set(b_matching(graph, 1, method="suitor")) == ref.sorted_greedy(graph, 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [0, 3])
def test_no_edges(method, n):
    result = b_matching(Graph.from_edges([], [], n=n), 2, method=method)
    assert result.edges.shape == (0, 2)
    assert (result.value, result.bound, result.gap) == (0, 0, 0)


@pytest.mark.parametrize(
    "b", [np.int8(1), np.array([1, 1, 1, 1], np.uint64), [1.0] * 4, range(1, 5)]
)
def test_b_is_any_integer_or_array_of_them(b):
    assert b_matching(PATH, b).degrees[0] == 1


def test_a_huge_b_is_no_limit():
    assert len(b_matching(PATH, 10**30).edges) == 3


def test_the_result_is_frozen_and_pickles():
    result = b_matching(PATH, 1, method="suitor")
    with pytest.raises(AttributeError):
        result.value = 0
    with pytest.raises(AttributeError):
        result.bound = 0
    with pytest.raises(ValueError, match="read-only"):
        result.edges[0] = 0
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert result.to_scipy().toarray()[[1, 2], [2, 1]].tolist() == [3, 3]


def test_progress_is_reported_and_can_stop_the_work():
    calls = []
    b_matching(PATH, 1, progress=lambda *call: calls.append(call))
    assert calls[-1][1] == calls[-1][2]
    with pytest.raises(ZeroDivisionError):
        b_matching(PATH, 1, progress=lambda *call: 1 / 0)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"b": -1}, ValueError, "b is -1"),
        ({"b": [1, 1, -2, 1]}, ValueError, r"b\[2\] is -2"),
        ({"b": [1, 1]}, ValueError, "4 of them, one per vertex"),
        ({"b": 1.5}, ValueError, "whole number"),
        ({"b": np.nan}, ValueError, "whole number"),
        ({"b": "2"}, TypeError, "b must hold integers"),
        ({"b": None}, TypeError, "b must hold integers"),
        ({"method": "suiter"}, ValueError, "did you mean 'suitor'"),
        ({"lam": -1}, ValueError, "lam must be"),
        ({"tol": 0.1, "method": "suitor"}, ValueError, "tol applies to"),
        ({"time_limit": 1}, ValueError, "time_limit applies to"),
        ({"max_cardinality": True, "method": "greedy"}, ValueError, "needs method='exact'"),
        ({"n_threads": 0}, ValueError, "n_threads must be at least 1"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        b_matching(PATH, **{"b": 1, **options})
