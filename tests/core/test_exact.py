import itertools
import pickle
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

from bmatch.core import Graph, InfeasibleError, b_edge_cover, b_matching, submodular_b_matching
from bmatch.core._exact import two_sided
from bmatch.core._exact.clock import Clock, OutOfTime
from tests.core import reference as ref

MAGNITUDES = {
    "whole": lambda rng, m: rng.choice([0, -3, 1, 2, 99, 1e15], m) + rng.integers(0, 3, m),
    "penalties": lambda rng, m: rng.random(m) + rng.choice([0, 0, 1e9, -1e9], m),
    "all": lambda rng, m: rng.choice([0, -1, 1, 1, 1], m) * 10.0 ** rng.uniform(-9, 15, m),
    "extreme": lambda rng, m: 10.0 ** rng.choice([-320, -300, 0, 270], m) * rng.integers(1, 9, m),
}


@pytest.fixture(params=["paths first", "auction first"])
def either_start(request, monkeypatch):
    if request.param == "auction first":
        monkeypatch.setattr(two_sided, "CACHED", -(10**9))


def with_weights(graph, weights):
    u, v, _ = np.array(ref.edge_list(graph)).T
    return Graph.from_edges(u.astype(int), v.astype(int), weights, graph.n_vertices)


def exact_sum(weights):
    return sum(map(Fraction, weights), Fraction(0))


def feasible_sums(graph, least, most):
    """(edges, weight) of every solution, without rounding."""
    degrees, _ = ref.all_subgraphs(graph)
    weights = [w for *_, w in ref.edge_list(graph)]
    subsets = itertools.product([0, 1], repeat=len(weights))
    fitting = itertools.compress(subsets, ((least <= degrees) & (degrees <= most)).all(axis=1))
    return [(sum(each), exact_sum(itertools.compress(weights, each))) for each in fitting]


def check_optimal(result, best, sign):
    shortfall = sign * (best - exact_sum(result.weights))
    assert shortfall >= 0 and sign * (result.bound - result.value) >= 0
    assert shortfall == 0 or (result.gap > 0 and shortfall <= abs(result.bound - result.value))


@pytest.mark.filterwarnings("ignore:the cheapest matching is empty")
@pytest.mark.parametrize("kind", MAGNITUDES)
def test_mixed_magnitudes_against_rational_brute_force(kind, either_start):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        graph = ref.random_graph(rng, rng.integers(3, 8), rng.integers(2, 10))
        graph = with_weights(graph, MAGNITUDES[kind](rng, graph.n_edges))
        most = np.minimum(rng.integers(0, 4, graph.n_vertices), graph.degrees)
        least = np.minimum(most, rng.integers(0, 2, graph.n_vertices)) * (seed % 2)
        sums = feasible_sums(graph, least, most)
        for sign, largest in itertools.product((1, -1), (False, True)):
            options = {"at_least": least, "minimize": sign < 0, "max_cardinality": largest}
            if not sums:
                with pytest.raises(InfeasibleError):
                    b_matching(graph, most, **options)
                continue
            size, best = max(sums, key=lambda each: (each[0] * largest, sign * each[1]))
            result = b_matching(graph, most, **options)
            check_optimal(result, best, sign)
            assert len(result.edges) == size or not largest
            assert result.gap == 0 or kind in ("all", "extreme")
        cheapest = min(weight for _, weight in feasible_sums(graph, most, graph.degrees))
        check_optimal(b_edge_cover(graph, most, method="exact"), cheapest, -1)


@pytest.mark.parametrize("kind", ["whole", "penalties", "all"])
def test_no_fast_method_claims_a_gap_of_zero_in_vain(kind, prices_only):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        graph = ref.random_graph(rng, 6, 8)
        graph = with_weights(graph, MAGNITUDES[kind](rng, 8))
        b = np.minimum(graph.degrees, 1)
        heaviest = max(weight for _, weight in feasible_sums(graph, 0, b))
        lightest = min(weight for _, weight in feasible_sums(graph, b, graph.degrees))
        for solver, method, best in (
            (b_matching, "auto", heaviest),
            (b_matching, "suitor", heaviest),
            (b_edge_cover, "auto", lightest),
            (b_edge_cover, "nearest", lightest),
        ):
            result = solver(graph, b, method=method)
            assert result.gap > 0 or exact_sum(result.weights) == best


@pytest.mark.parametrize("weights", ref.WEIGHTS)
def test_any_limits_against_highs(weights, either_start):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        n, top = rng.integers(4, 60), [1, 2, 4][seed % 3]
        graph = ref.random_graph(rng, n, rng.integers(n, 8 * n), weights)
        most = rng.integers(seed % 4 > 0, top + 1, n)
        least = np.minimum(most, graph.degrees) * (rng.random(n) < [0, 0.5, 0.9, 1, 0][seed % 5])
        matrix, w = ref.incidence(graph)
        peer = milp(
            -w,
            constraints=LinearConstraint(matrix, least, most),
            integrality=1,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0},
        )
        if peer.x is None:
            with pytest.raises(InfeasibleError):
                b_matching(graph, most, at_least=least)
            continue
        result = b_matching(graph, most, at_least=least)
        ref.check_subgraph(graph, result)
        assert ((least <= result.degrees) & (result.degrees <= most)).all()
        assert result.value == pytest.approx(-peer.fun, rel=1e-9, abs=1e-5) and result.gap == 0


@pytest.mark.parametrize("seed", range(6))
def test_nested_blossoms_against_networkx(seed):
    rng = np.random.default_rng(seed)
    # Clusters of three, of nine and so on, each of which has an odd size.
    digits = np.arange(81)[:, None] // 3 ** np.arange(4)
    closeness = (digits[:, None] == digits).sum(axis=2)
    weights = np.triu(20 * closeness + rng.integers(1, 10 + 5 * seed, (81, 81)), 1)
    peer = nx.max_weight_matching(nx.from_numpy_array(weights + weights.T))
    assert b_matching(weights, 1).value == sum(weights[min(e), max(e)] for e in peer)


def test_the_optimum_may_use_an_edge_that_the_relaxation_leaves_out():
    triangles = [0, 0, 1, 3, 3, 4, 2], [1, 2, 2, 4, 5, 5, 3], [2, 2, 2, 2, 2, 2, 1]
    assert b_matching(triangles, 1).value == 5


def test_an_edge_beyond_the_likely_ones():
    # Two cliques of seven with odd sums of degrees, and one light edge between them.
    weights = np.triu(np.kron(np.eye(2), np.full((7, 7), 10.0)), 1)
    weights[0, 7] = 1
    assert b_matching(weights, 1).value == 61
    weights = np.triu(np.kron(np.eye(2), np.full((15, 15), 10.0)), 1)
    weights[0, 15] = 1
    assert b_matching(weights, 3).value == 441 == b_matching(weights, 3, at_least=3).value


@pytest.mark.parametrize("share", [0, 0.3])
def test_penalties_cost_the_other_weights_no_digit(share):
    rng = np.random.default_rng(0)
    costs = np.where(rng.random((200, 200)) < share, 1e9, rng.random((200, 200)))
    costs[3, 5] = 1e9
    best = costs[linear_sum_assignment(costs)].sum()
    for sign in (1, -1):
        graph = Graph.from_bipartite(sign * costs)
        result = b_matching(graph, 1, max_cardinality=True, minimize=sign > 0)
        assert sign * result.value == pytest.approx(best, rel=1e-14) and result.gap == 0


def test_a_reward_is_added_without_rounding():
    square = [0, 1, 2, 3], [1, 2, 3, 0], [1.0, 1.0 + 2**-40, 1.0, 1.0]
    assert b_matching(square, 1, lam=1e9).edges.tolist() == [[0, 3], [1, 2]]
    assert b_matching(square, 1, lam=5, minimize=True).value == -8


def test_an_empty_cheapest_matching_is_warned_of():
    with pytest.warns(UserWarning, match="at_least or max_cardinality"):
        assert b_matching(([0], [1], [2.0]), 1, minimize=True).value == 0
    result = b_matching(([0, 1], [1, 2], [-2.0, -3.0]), 1, minimize=True, method="suitor")
    assert (result.value, result.bound, result.weights.tolist()) == (-3, -3, [-3])
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_errors_name_what_cannot_be_completed():
    star = nx.star_graph(["hub", "a", "b", "c"])
    with pytest.raises(InfeasibleError, match=r"'a', 'b', 'c' add up to 3, .* only 1") as caught:
        b_matching(star, 1, at_least=1)
    assert pickle.loads(pickle.dumps(caught.value)).vertices.tolist() == [1, 2, 3]
    claw = nx.Graph([("hub", x) for x in "adg"])
    for triangle in ("abc", "def", "ghi"):
        nx.add_cycle(claw, triangle)
    with pytest.raises(InfeasibleError, match="odd parts") as caught:
        b_matching(claw, 1, at_least=1)
    assert (
        sum(f"{{'{x}', '{y}', '{z}'}}" in str(caught.value) for x, y, z in ("abc", "def", "ghi"))
        > 1
    )
    with pytest.raises(ValueError, match="at_least is 2 at vertex 'hub', where b is only 1"):
        b_matching(star, 1, at_least=2)
    with pytest.raises(ValueError, match="at_least needs method='exact'"):
        b_matching(star, 1, at_least=1, method="suitor")


def test_the_default_is_exact_on_a_dense_matrix():
    rng = np.random.default_rng(0)
    scores = rng.random((400, 3)) @ rng.random((3, 400))
    best = scores[linear_sum_assignment(scores, maximize=True)].sum()
    for b, threads in ((1, 1), (1, 3)):
        result = b_matching(Graph.from_bipartite(scores), b, n_threads=threads)
        assert result.value == pytest.approx(best, rel=1e-14)
        assert (result.gap, result.method) == (0, "auto")


@pytest.mark.parametrize("stage", ["bids", "shortest paths", "odd cycles"])
@pytest.mark.parametrize("options", [{}, {"at_least": 3}, {"max_cardinality": True}, None])
def test_out_of_time_gives_a_solution_and_a_true_bound(monkeypatch, stage, options):
    # Two clusters of odd size, so that the relaxation has halves.
    rng, clusters = np.random.default_rng(1), np.kron(np.eye(2), np.ones((21, 21)))
    graph = np.triu(
        rng.random((42, 42)) + 5 * (clusters if options is not None else 2 - clusters), 1
    )
    solver, sign = (b_edge_cover, -1) if options is None else (b_matching, 1)
    best, stopped = solver(graph, 3, method="exact", **options or {}), []

    def stop_once(self, name, done, total):
        if name == stage and not stopped:
            stopped.append(name)
            raise OutOfTime

    monkeypatch.setattr(Clock, "_report", stop_once)
    late = solver(graph, 3, method="exact", time_limit=1, **options or {})
    assert stopped and late.gap > 0 and (sign * late.degrees <= sign * 3).all()
    assert sign * late.value <= sign * best.value <= sign * late.bound
    assert not options or (late.degrees == 3).all()


def test_a_time_limit_stops_a_long_solve():
    rng = np.random.default_rng(0)
    u, v = rng.integers(0, 50_000, (2, 500_000))
    graph = Graph.from_edges(u, v, rng.random(500_000), symmetrize="max")
    assert 0 < b_matching(graph, 5, method="exact", time_limit=0).gap < 0.01


def test_limits_by_name():
    path = nx.path_graph(["a", "b", "c"])
    limits = {"c": 0, "a": 1, "b": 2, "elsewhere": 7}
    for given in (limits, pd.Series(limits), pd.Series([1, 2, 0])):
        for solver in (b_matching, submodular_b_matching):
            assert solver(path, given).degrees.tolist() == [1, 1, 0]
    assert b_edge_cover(path, {"c": 1, "a": 0, "b": 0}).degrees.tolist() == [0, 1, 1]
    shuffled = pd.Series([0, 2, 1], index=[2, 1, 0])
    assert b_matching(([0, 1], [1, 2]), shuffled).degrees.tolist() == [1, 1, 0]
    with pytest.raises(ValueError, match="no value for 'b' and 1 more"):
        b_matching(path, {"a": 1})
    with pytest.raises(ValueError, match="a name occurs twice"):
        b_matching(path, pd.Series([1, 1, 1], index=["a", "a", "b"]))


def test_the_constructor_validates_and_copies():
    arrays = np.array([0, 1, 2, 3, 3]), np.array([1, 2, 3], np.int32), np.array([2.0, 3, 2])
    graph = Graph(*arrays)
    assert b_matching(graph, 1).value == 4 and all(array.flags.writeable for array in arrays)
    assert b_matching(replace(graph, weights=np.ones(6)), 1).value == 2
    for at, bad in ((0, [0, 2, 1, 3, 3]), (1, [1, 2, 4]), (2, [1.0, np.nan, 1]), (2, [1.0])):
        with pytest.raises(ValueError, match=r"indptr|indices|nan"):
            Graph(*arrays[:at], bad, *arrays[at + 1 :])


def test_integers_beyond_doubles_are_warned_of():
    with pytest.warns(UserWarning, match="whole up to 2\\^53"):
        Graph.from_edges([0], [1], [2**53 + 1])


FORKED = """
import multiprocessing, pathlib, sys, time, warnings, numpy as np
from scipy.optimize import milp
from bmatch.core import b_matching
from bmatch.core import _highs as highs
warnings.simplefilter("ignore")
sys.path.append(pathlib.Path("."))
milp([1.0], integrality=1, options={"threads": 4})
def job():
    assert b_matching(np.ones((9, 9)), 1, method="exact").value == 4
    rows = np.array([[3.0, 5, 7]])
    assert highs.solve_programme(np.ones(3), rows, [22], np.full(3, 9), time.monotonic() + 50)[2]
job()
child = multiprocessing.get_context("fork").Process(target=job, daemon=True)
child.start()
child.join(60)
sys.exit(child.exitcode != 0)
"""


def test_in_a_forked_child_with_a_path_object_on_the_import_path():
    subprocess.run([sys.executable, "-c", FORKED], check=True, timeout=120)
