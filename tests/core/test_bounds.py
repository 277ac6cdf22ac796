"""Bounds on the inputs where they are tight, so that a slightly stronger claim would be false."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from bmatch.core import b_edge_cover, b_matching, bipartite_matching, submodular_b_matching
from tests.core import reference as ref

pytestmark = pytest.mark.usefixtures("prices_only")

PATH = [0, 1, 2], [1, 2, 3]


def test_one_fraction_among_many_whole_weights_counts():
    ends = 2 * np.arange(100)
    graph = ends, ends + 1, np.r_[np.ones(99), 0.5]
    assert b_matching(graph, 1, method="suitor").bound >= 99.5
    assert b_edge_cover(graph, 1, method="nearest").bound <= 99.5


@pytest.mark.parametrize("method", ["auto", "suitor", "greedy"])
def test_a_matching_of_half_the_optimum(method):
    assert b_matching((*PATH, [1, 1 + 1e-9, 1]), 1, method=method).bound >= 2


@pytest.mark.parametrize(
    ("method", "rim_weight", "value", "best"),
    [("nearest", 1, 40, 21), ("dual_feasible", 0.01, 40, 1.2)],
)
def test_a_cover_far_from_the_optimum(method, rim_weight, value, best):
    # Twenty triangles share the vertex 0. One spoke and all their outer edges are optimal.
    rim = np.arange(1, 41)
    weights = np.r_[np.ones(40), np.full(20, rim_weight)]
    graph = np.r_[0 * rim, rim[::2]], np.r_[rim, rim[1::2]], weights
    result = b_edge_cover(graph, 1, method=method)
    assert result.value == value and result.bound <= best


def test_an_assignment_that_doubles_get_wrong():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        costs = rng.random((4, 4)) + rng.choice([0, 2.0**52], (4, 4))
        exact = np.vectorize(Fraction, otypes=[object])(costs)
        best = min(exact[range(4), order].sum() for order in itertools.permutations(range(4)))
        found = bipartite_matching(costs)
        assert exact[found.rows, found.columns].sum() == best and found.gap == 0


def test_a_submodular_matching_of_a_third_of_the_optimum():
    # The first edge blocks two others, and leaves nothing for a third that shares its topic.
    topics = {(0, 1): "a", (0, 2): "b", (1, 3): "c", (4, 5): "a"}

    def gain(u, v, weight, matching):
        return float(topics[u, v] not in map(topics.get, matching.edges))

    result = submodular_b_matching(tuple(zip(*topics, strict=True)), 1, objective=gain)
    assert result.value == 1 and result.bound >= 3


def test_a_small_epsilon_may_take_the_lighter_of_two_near_gains():
    graph = [0, 0, 1], [1, 2, 3], [1.0, 1.9, 1.9]
    result = submodular_b_matching(graph, 1, alpha=1, epsilon=0.5)
    assert result.value == 2 and result.bound >= 7.6


@pytest.mark.parametrize("b", [2, 3, 6])
def test_the_tangents_lie_above_a_concave_objective(b):
    for seed in range(5):
        graph = ref.random_graph(np.random.default_rng(seed), 6, 11)
        degrees, loads = ref.all_subgraphs(graph)
        best = np.sqrt(loads[(degrees <= b).all(axis=1)]).sum(axis=1).max()
        assert submodular_b_matching(graph, b).bound >= best * (1 - 1e-12)


@pytest.mark.parametrize("epsilon", [0.5, 0.6, 0.75, 0.9, 0.99])
def test_a_chosen_gain_is_within_epsilon_of_its_rival(epsilon):
    # Pairs of edges that share an end. The lighter comes first, and so would win a tie.
    rng, hubs = np.random.default_rng(0), 3 * np.arange(500)
    light, heavy = np.sort(rng.uniform(1, 4, (2, 500)), axis=0)
    graph = np.r_[hubs, hubs], np.r_[hubs + 1, hubs + 2], np.r_[light, heavy]
    assert (
        submodular_b_matching(graph, 1, alpha=1, epsilon=epsilon).weights >= epsilon * heavy
    ).all()
