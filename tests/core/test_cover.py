import numpy as np
import pytest

from bmatch.core import Graph, b_edge_cover
from bmatch.core._cover.solve import METHODS
from tests.core import reference as ref

pytestmark = pytest.mark.usefixtures("prices_only")

GREEDY = ["greedy", "lazy_greedy", "constrained_greedy", "lse", "primal_dual"]
RATIOS = {
    **dict.fromkeys([*GREEDY, "matching"], 1.5),
    **dict.fromkeys(["auto", "mce", "nearest", "static_lse"], 2),
    "exact": 1,
}


def redundant(result, b):
    return (result.degrees > b)[result.edges[result.weights >= 0]].all(axis=1).any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weights", ref.WEIGHTS)
def test_every_method_against_brute_force(weights, method):
    for number, (graph, b) in enumerate(ref.tiny_cases(weights, 25)):
        b = np.minimum(b, 1) if method == "matching" else b
        best = ref.brute_cover(graph, b)
        paid = np.minimum(graph.weights, 0).sum() / 2
        ratio = graph.degrees.max() if method == "dual_feasible" else RATIOS[method]
        result = b_edge_cover(graph, b, method=method, prune=number % 2 == 0)
        ref.check_subgraph(graph, result)
        assert (result.degrees >= b).all()
        assert result.value == pytest.approx(result.weights.sum())
        assert result.value - paid <= ratio * (best - paid) * (1 + 1e-10)
        assert result.bound <= best + 1e-11 * abs(best)


@pytest.mark.parametrize("weights", ["distinct", "few", "equal"])
def test_the_greedy_family_picks_the_edges_of_the_obvious_greedy(weights):
    rng = np.random.default_rng(0)
    graph = ref.hub_graph(rng, 80, 400, weights)
    b = np.minimum(rng.integers(0, 6, 80), graph.degrees)
    expected = ref.greedy_cover(graph, b)
    for method in GREEDY:
        for prune in (False, True):
            assert ref.edge_set(b_edge_cover(graph, b, method=method, prune=prune)) == expected


@pytest.mark.parametrize("weights", ["distinct", "few", "equal"])
def test_the_parallel_methods_match_their_definitions_on_any_threads(weights):
    rng = np.random.default_rng(1)
    graph = ref.hub_graph(rng, 2000, 12000, weights)
    b = np.minimum(rng.integers(0, 7, 2000), graph.degrees)
    edges = ref.edge_list(graph)
    lightest, seen = set(), np.zeros(2000, int)
    for u, v, _ in sorted(edges, key=lambda e: (e[2], e[0], e[1])):
        if seen[u] < b[u] or seen[v] < b[v]:
            lightest.add((u, v))
        seen[[u, v]] += 1
    greedy = ref.edge_set(b_edge_cover(graph, b, method="lazy_greedy"))
    expected = {
        "mce": {e[:2] for e in edges} - ref.sorted_greedy(graph, graph.degrees - b),
        "nearest": lightest,
        "static_lse": lightest,
        "lse": greedy,
        "primal_dual": greedy,
        "auto": ref.edge_set(b_edge_cover(graph, b, n_threads=2)),
    }
    for method, chosen in expected.items():
        for threads in (1, 4):
            assert ref.edge_set(b_edge_cover(graph, b, method=method, n_threads=threads)) == chosen


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize("b", [1, 3, 17, 35])
def test_mce_tells_apart_weights_that_single_precision_cannot(scale, b):
    coarse = ref.random_graph(np.random.default_rng(b), 50, 1100, "few")
    graph = Graph(coarse.indptr, coarse.indices, scale * (1 + 1e-12 * coarse.weights))
    matched = ref.sorted_greedy(coarse, coarse.degrees - b)
    expected = {edge[:2] for edge in ref.edge_list(graph)} - matched
    assert ref.edge_set(b_edge_cover(graph, b, method="mce")) == expected


def test_dual_feasible_follows_the_residual_weights():
    graph = ref.random_graph(np.random.default_rng(2), 30, 150, "few")
    residual = {(u, v): w for u, v, w in ref.edge_list(graph)}
    chosen = set()
    for x in range(30):
        around = [edge for edge in residual if x in edge]
        while len(chosen.intersection(around)) < 2:
            edge = min((e for e in around if e not in chosen), key=lambda e: (residual[e], e))
            chosen.add(edge)
            step = residual[edge]
            residual.update({e: max(residual[e] - step, 0) for e in around})
    assert ref.edge_set(b_edge_cover(graph, 2, method="dual_feasible", prune=False)) == chosen


@pytest.mark.parametrize("method", METHODS)
def test_redundant_edges_are_removed(method):
    graph = ref.random_graph(np.random.default_rng(3), 60, 400)
    b = 1 if method == "matching" else 3
    raw = b_edge_cover(graph, b, method=method)
    minimal = b_edge_cover(graph, b, method=method, remove_redundant=True)
    assert ref.edge_set(minimal) <= ref.edge_set(raw)
    assert (minimal.degrees >= b).all() and not redundant(minimal, b)
    if method in ("auto", "mce"):
        assert not redundant(raw, b)


@pytest.mark.parametrize("b", [1, 4])
@pytest.mark.parametrize("make", [ref.random_graph, ref.hub_graph])
@pytest.mark.parametrize("weights", ["distinct", "few", "equal", "skewed"])
def test_auto_is_near_the_linear_programme(weights, make, b):
    graph = make(np.random.default_rng(4), 800, 4000, weights)
    relaxed = ref.highs(graph, np.minimum(b, graph.degrees), cover=True, integral=False)
    result = b_edge_cover(graph, b, clip=True)
    assert result.value <= min(
        1.01 * relaxed, b_edge_cover(graph, b, clip=True, method="mce").value
    )
    assert 0.99 * relaxed <= result.bound <= np.ceil(relaxed) + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_exact_agrees_with_the_whole_integer_programme(seed):
    rng = np.random.default_rng(seed)
    graph = ref.random_graph(rng, 101, 600)
    b = np.minimum(rng.integers(1, 4, 101), graph.degrees)
    result = b_edge_cover(graph, b, method="exact")
    assert result.value == pytest.approx(ref.highs(graph, b, cover=True, integral=True), rel=1e-9)
    assert result.gap == 0


@pytest.mark.parametrize("method", GREEDY)
def test_three_halves_is_tight(method):
    # Thesis, Figure 3.2: a triangle with a pendant edge, where the first pick leaves a bad pair.
    graph = ([0, 0, 0, 1], [1, 2, 3, 2], [1, 1, 1, 1])
    assert b_edge_cover(graph, 1, method=method).value == 3
    assert b_edge_cover(graph, 1).value == 2


@pytest.mark.parametrize("method", ["nearest", "static_lse"])
def test_two_is_tight(method):
    # Thesis, Figure 3.3: triangles that share the vertex 0.
    rim = np.arange(1, 101)
    graph = (np.r_[0 * rim, rim[::2]], np.r_[rim, rim[1::2]])
    assert b_edge_cover(graph, 1, method=method).value == 100
    assert b_edge_cover(graph, 1).value == 51


@pytest.mark.parametrize("method", [m for m in METHODS if m != "exact"])
def test_a_long_path_and_a_large_star(method):
    n = 30_000
    path = b_edge_cover((np.arange(n - 1), np.arange(1, n), np.arange(1, n)), 1, method=method)
    assert path.degrees.min() == 1
    wanted = 1 if method == "matching" else n // 2
    star = Graph.from_edges(np.zeros(n, int), np.arange(1, n + 1), np.arange(n, 0, -1))
    result = b_edge_cover(star, np.r_[wanted, np.zeros(n, int)], method=method)
    assert result.value == wanted * (wanted + 1) / 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [0, 3])
def test_no_edges(method, n):
    result = b_edge_cover(Graph.from_edges([], [], n=n), 1, method=method, clip=True)
    assert (result.edges.shape, result.value, result.bound, result.gap) == ((0, 2), 0, 0, 0)


def test_an_infeasible_cover_names_the_vertex_and_the_mend():
    graph = Graph.from_edges([0, 1], [1, 2], labels=["ann", "bob", "cy"])
    with pytest.raises(ValueError, match=r"b is 2 at vertex 'ann', whose degree is 1.*clip=True"):
        b_edge_cover(graph, 2)
    assert len(b_edge_cover(graph, 2, clip=True).edges) == 2


def test_the_matching_method_needs_b_of_one():
    with pytest.raises(ValueError, match="b of at most 1"):
        b_edge_cover(([0, 1, 2], [1, 2, 0]), 2, method="matching")
