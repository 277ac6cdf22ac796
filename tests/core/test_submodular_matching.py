import itertools
import math

import numpy as np
import pytest

from bmatch.core import Graph, b_matching, submodular_b_matching
from tests.core import reference as ref

METHODS = ["local_lazy", "lazy_greedy", "greedy"]
OBJECTIVES = {
    "root": ({}, np.sqrt),
    "power": ({"alpha": 0.3}, lambda load: load**0.3),
    "linear": ({"alpha": 1}, lambda load: load),
    "log": ({"objective": "log", "scale": 2}, lambda load: np.log1p(load / 2)),
    "capped": ({"objective": "capped", "cap": 6}, lambda load: np.minimum(load, 6)),
}


def optimum(graph, b, concave):
    degrees, loads = ref.all_subgraphs(graph)
    return concave(loads[(degrees <= b).all(axis=1)]).sum(axis=1).max()


def root_gain(u, v, w, matching):
    return sum(math.sqrt(load + w) - math.sqrt(load) for load in matching.loads[[u, v]])


@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize("weights", ["distinct", "few", "skewed"])
def test_ratio_and_bound_against_brute_force(name, weights):
    options, concave = OBJECTIVES[name]
    for graph, b in ref.tiny_cases(weights, 12):
        best = optimum(graph, b, concave)
        for method, epsilon in [*((m, 1) for m in METHODS), ("local_lazy", 0.5)]:
            result = submodular_b_matching(graph, b, method=method, epsilon=epsilon, **options)
            ref.check_subgraph(graph, result)
            assert (result.degrees <= b).all()
            assert result.value == pytest.approx(concave(result.to_scipy().sum(axis=0)).sum())
            assert best * epsilon / (2 + epsilon) <= result.value <= best + 1e-9
            assert result.bound >= best * (1 - 1e-12)


@pytest.mark.parametrize("name", OBJECTIVES)
@pytest.mark.parametrize("weights", ["distinct", "few", "equal"])
def test_all_methods_pick_the_same_edges(name, weights):
    rng = np.random.default_rng(1)
    graph = ref.hub_graph(rng, 600, 3000, weights)
    b = rng.integers(0, 4, 600) + graph.degrees // 3
    options = OBJECTIVES[name][0]
    expected = ref.edge_set(submodular_b_matching(graph, b, method="greedy", **options))
    for method, threads in [("lazy_greedy", 1), ("local_lazy", 1), ("local_lazy", 3)]:
        result = submodular_b_matching(graph, b, method=method, n_threads=threads, **options)
        assert ref.edge_set(result) == expected


def test_greedy_is_the_obvious_greedy():
    graph = ref.random_graph(np.random.default_rng(0), 20, 80)
    left, loads, room, chosen = ref.edge_list(graph), np.zeros(20), np.full(20, 3), set()
    while left := [e for e in left if room[e[0]] and room[e[1]] and e[:2] not in chosen]:
        u, v, w = max(
            left, key=lambda e: sum((loads[x] + e[2]) ** 0.5 - loads[x] ** 0.5 for x in e[:2])
        )
        loads[[u, v]] += w
        room[[u, v]] -= 1
        chosen.add((u, v))
    assert ref.edge_set(submodular_b_matching(graph, 3, method="greedy")) == chosen


def test_alpha_one_is_the_linear_greedy():
    graph = ref.hub_graph(np.random.default_rng(2), 500, 4000, "few")
    linear = b_matching(graph, 3, method="suitor")
    assert ref.edge_set(submodular_b_matching(graph, 3, alpha=1)) == ref.edge_set(linear)


def test_epsilon_changes_the_edges_but_threads_do_not():
    graph = ref.hub_graph(np.random.default_rng(3), 3000, 20000)
    one, four = (submodular_b_matching(graph, 4, epsilon=0.8, n_threads=t) for t in (1, 4))
    assert ref.edge_set(one) == ref.edge_set(four) != ref.edge_set(submodular_b_matching(graph, 4))


@pytest.mark.parametrize("method", METHODS)
def test_python_gain_agrees_with_the_compiled_one(method):
    graph = ref.hub_graph(np.random.default_rng(4), 150, 400)
    b = 1 + graph.degrees // 2
    result = submodular_b_matching(graph, b, objective=root_gain, method=method)
    compiled = submodular_b_matching(graph, b)
    assert ref.edge_set(result) == ref.edge_set(compiled)
    assert result.value == pytest.approx(compiled.value)


@pytest.mark.parametrize("method", METHODS)
def test_gains_that_depend_on_distant_edges(method):
    for seed, (graph, b) in enumerate(ref.tiny_cases("distinct", 15)):
        rng = np.random.default_rng(seed)
        covers = {e[:2]: set(rng.integers(0, 9, 3).tolist()) for e in ref.edge_list(graph)}

        def gain(u, v, w, matching, covers=covers):
            return len(covers[u, v].difference(*(covers[e] for e in matching.edges)))

        feasible = (ref.all_subgraphs(graph)[0] <= b).all(axis=1)
        subsets = itertools.compress(itertools.product([0, 1], repeat=len(covers)), feasible)
        best = max(len(set().union(*itertools.compress(covers.values(), s))) for s in subsets)
        result = submodular_b_matching(graph, b, objective=gain, method=method)
        assert result.value == len(set().union(*(covers[e] for e in ref.edge_set(result))))
        assert best / 3 <= result.value <= best <= result.bound + 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_the_tight_example_of_the_thesis(method):
    # A path of five edges, the second and the fourth worth 1 together; its vertices are numbered
    # so that ties go to those two.
    path = [(0, 4), (0, 1), (1, 2), (2, 3), (3, 5)]
    pair = {(0, 1), (2, 3)}

    def gain(u, v, w, matching):
        return 0 if (u, v) in pair and pair & set(matching.edges) else 1

    result = submodular_b_matching(tuple(np.transpose(path)), 1, objective=gain, method=method)
    # The thesis lets the greedy go on with the fourth edge, for a value of 1. It cannot: the fifth
    # still gains 1. Only the first pick is bad.
    assert ref.edge_set(result) == {(0, 1), (3, 5)}
    assert (result.value, result.bound >= 3) == (2, True)


@pytest.mark.parametrize("method", METHODS)
def test_one_third_is_tight(method):
    # The middle edge of a path blocks both its neighbours and makes a distant edge worthless.
    def gain(u, v, w, matching):
        return 0 if (u, v) in [(0, 1), (4, 5)] and {(0, 1), (4, 5)} & set(matching.edges) else 1

    result = submodular_b_matching(([0, 0, 1, 4], [1, 2, 3, 5]), 1, objective=gain, method=method)
    assert (result.value, result.bound) == (1, pytest.approx(3))


@pytest.mark.parametrize("side", ["left", "right"])
def test_limits_on_one_side(side):
    for seed in range(15):
        graph = Graph.from_bipartite(np.random.default_rng(seed).uniform(1, 9, (4, 3)))
        result = submodular_b_matching(graph, 1, side=side)
        b = [1] * 4 + [4] * 3 if side == "left" else [3] * 4 + [1] * 3
        best = optimum(graph, b, np.sqrt)
        assert len(result.edges) == (4 if side == "left" else 3)
        assert best / 2 <= result.value <= best + 1e-9 <= result.bound + 2e-9


@pytest.mark.parametrize("weights", ["distinct", "equal"])
def test_a_large_star_takes_its_heaviest_leaves(weights):
    n = 100_000
    w = ref.WEIGHTS[weights](np.random.default_rng(0), n)
    result = submodular_b_matching((np.zeros(n, int), np.arange(1, n + 1), w), n // 2)
    assert np.array_equal(np.sort(result.weights), np.sort(w)[n // 2 :])


def test_the_bound_is_much_tighter_than_the_ratio():
    graph = ref.random_graph(np.random.default_rng(5), 400, 4000)
    assert submodular_b_matching(graph, 5).gap < 0.05


@pytest.mark.parametrize("method", METHODS)
def test_errors_of_the_gain_function_come_through(method):
    path = ([0, 1], [1, 2])
    with pytest.raises(ZeroDivisionError):
        submodular_b_matching(path, 1, objective=lambda *_: 1 / 0, method=method)
    with pytest.raises(ValueError, match=r"gain nan for edge \(0, 1\)"):
        submodular_b_matching(path, 1, objective=lambda *_: math.nan, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 0}, "alpha must be finite and above 0"),
        ({"alpha": 1.5}, "at most 1"),
        ({"epsilon": 0}, "epsilon"),
        ({"epsilon": 0.5, "method": "greedy"}, "applies to method='local_lazy'"),
        ({"objective": "capped"}, "needs cap"),
        ({"objective": "capped", "cap": [1, -1, 1]}, r"cap\[1\] is -1"),
        ({"cap": 3}, "applies to objective='capped'"),
        ({"objective": "logg"}, "did you mean 'log'"),
        ({"side": "left"}, "from_bipartite"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        submodular_b_matching(([0, 1], [1, 2]), 1, **options)


def test_negative_weights_are_named():
    with pytest.raises(ValueError, match=r"edge \(1, 2\) weighs -1"):
        submodular_b_matching(([0, 1], [1, 2], [1, -1]), 1)
