"""Every method on every objective, against brute force."""

import functools
import math

import numpy as np
import pytest

from bmatch.core import Budget, Coverage, FacilityLocation, Quotas, maximize
from bmatch.core._selection.linear_seq import linear_seq_ratio
from tests.selection.reference import KINDS, check_selection, instance, optimum, slow_greedy

GREEDY = 1 - 1 / math.e
EPSILON = 0.1
ALWAYS = {
    "greedy": GREEDY,
    "lazy_greedy": GREEDY,
    "linear_seq": linear_seq_ratio(EPSILON),
    "ls_pgb": GREEDY - EPSILON,
    "lag": GREEDY - EPSILON,
    "greedi": GREEDY / 3,  # over the smaller of k and the number of parts
}
IN_EXPECTATION = {
    "randgreedi": GREEDY / 2,
    "greedyml": GREEDY / 4,  # branching 2 over twice the 4 parts
    "r_dash": (GREEDY - EPSILON) / 2,
    "t_dash": 3 / 8 - EPSILON,
    "g_dash": GREEDY - EPSILON,
    "med": 1 - math.exp(-(GREEDY - EPSILON) / 2),
}
METHODS = [*ALWAYS, *IN_EXPECTATION]
CONSTRAINED = ["greedy", "lazy_greedy", "greedi", "randgreedi", "greedyml"]
N = 11

pytestmark = pytest.mark.filterwarnings("ignore:nothing is left to gain")


@functools.cache
def solved(kind, seed, k, initial=()):
    objective, f = instance(kind, N, seed)
    return objective, f, optimum(f, N, k, initial=initial)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_ratio_and_bound(method, kind):
    for seed, k in enumerate((1, 2, 3)):
        objective, f, best = solved(kind, seed, k)
        shares = []
        for random_state in range(1 if method in ALWAYS else 2):
            result = maximize(objective, k, method=method, random_state=random_state)
            check_selection(result, f)
            assert len(result) == k and result.method == method
            assert result.bound >= best * (1 - 1e-12)
            shares.append((result.value - f([])) / (best - f([])))
        if method in ALWAYS:
            assert min(shares) >= ALWAYS[method]
        else:
            assert np.mean(shares) >= IN_EXPECTATION[method]


@pytest.mark.parametrize("method", ["ls_pgb", "lag", "g_dash"])
def test_copies_of_one_set_are_not_taken_together(method):
    # A prefix that ends on a bad element would take two of the copies, and half the optimum.
    sets = Coverage.from_sets([range(10)] * 30 + [range(10, 20)])
    for seed in range(8):
        assert maximize(sets, 2, method=method, random_state=seed).value == 20


@pytest.mark.parametrize("method", METHODS)
def test_starting_subset(method):
    initial = (7, 2)
    for kind in ("weighted", "facility", "exemplars", "root_sum", "function", "mixture"):
        objective, f, best = solved(kind, 5, 3, initial)
        result = maximize(objective, 3, method=method, initial=initial, random_state=0)
        check_selection(result, f, initial)
        assert len(result) == 3 and result.bound >= best * (1 - 1e-12)
        ratio = {**ALWAYS, **IN_EXPECTATION}[method]
        assert result.value - f(list(initial)) >= ratio * (best - f(list(initial)))


@pytest.mark.parametrize(
    "kind",
    ["coverage", "duplicates", "dominating", "facility", "root_sum", "determinant", "mixture"],
)
def test_both_greedies_pick_as_the_definition_does(kind):
    objective, f = instance(kind, 70, 1)
    expected = slow_greedy(f, range(70), 25)
    for method in ("auto", "greedy", "lazy_greedy"):
        assert maximize(objective, 25, method=method).indices.tolist() == expected


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("similarity", [0.0, 1.0])
def test_equal_similarities_give_distinct_indices(method, similarity):
    result = maximize(FacilityLocation(np.full((12, 12), similarity)), 5, method=method)
    assert len(set(result.indices)) == 5
    assert result.value == result.bound == 12 * similarity and result.gap == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["coverage", "exemplars"])
def test_none_and_all(method, kind):
    objective, f = instance(kind, 3, 0)
    nothing = maximize(objective, 0, method=method)
    assert len(nothing) == 0 and nothing.value == nothing.bound == 0
    everything = maximize(objective, 3, method=method, random_state=0)
    assert sorted(everything.indices) == [0, 1, 2]
    assert everything.bound == pytest.approx(f([0, 1, 2]))
    assert len(maximize(Coverage(np.zeros((0, 0))), 0, method=method)) == 0


@pytest.mark.parametrize("method", CONSTRAINED)
@pytest.mark.parametrize("limits", ["quotas", "budget", "both"])
def test_constraints(method, limits):
    for seed, kind in enumerate(KINDS):
        objective, f = instance(kind, 8, seed)
        rng = np.random.default_rng(seed)
        groups, quota = rng.integers(0, 3, 8), np.array([2, 1, seed % 2])
        costs = rng.integers(0, 7, 8).astype(float)
        quotas = [] if limits == "budget" else [Quotas(groups, quota)]
        budget = [] if limits == "quotas" else [Budget(costs, 5)]

        def feasible(s, groups=groups, quota=quota, costs=costs):
            within = (np.bincount(groups[s], minlength=3) <= quota).all()
            return (within or limits == "budget") and (costs[s].sum() <= 5 or limits == "quotas")

        k = None if limits == "budget" else 3
        constraint = quotas + budget
        result = maximize(objective, k, method=method, constraint=constraint, random_state=seed)
        best = optimum(f, 8, k or 8, feasible=feasible)
        check_selection(result, f)
        chosen = result.indices.tolist()
        assert feasible(chosen) and result.bound >= best * (1 - 1e-12)
        if limits == "quotas":
            assert len(chosen) == 3 or not any(
                feasible([*chosen, e]) for e in range(8) if e not in chosen
            )
        if method.endswith("greedy") and limits != "both":
            assert result.value >= (0.5 if limits == "quotas" else GREEDY / 2) * best
        elif limits == "quotas" and method != "greedi":
            assert result.value >= best / (4 if method == "randgreedi" else 6)
        if method == "lazy_greedy" and kind in ("coverage", "weighted", "facility"):
            plain = maximize(objective, k, method="greedy", constraint=constraint)
            assert plain.indices.tolist() == chosen


def test_a_budget_defeats_neither_order():
    weights = np.diag([2.0, 100.0])
    assert maximize(FacilityLocation(weights), None, constraint=Budget([1, 100], 100)).value == 100
    weights = np.diag([2.0] + [1.0] * 10)
    assert (
        maximize(FacilityLocation(weights), None, constraint=Budget([10] + [1] * 10, 10)).value
        == 10
    )


def test_rounding_does_not_cost_the_last_element():
    assert len(maximize(Coverage(np.eye(5)), None, constraint=Budget([0.1] * 5, 0.3))) == 3


def test_quotas_by_name():
    quotas = Quotas(["cat", "cat", "dog", "dog"], {"cat": 0, "dog": 1, "fish": 4})
    assert maximize(Coverage(np.tri(4)[::-1]), 3, constraint=quotas).indices.tolist() == [2]
