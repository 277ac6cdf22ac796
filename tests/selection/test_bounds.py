"""Bounds and limits on inputs that mislead the greedy, so that its value is no safe bound."""

import numpy as np
import pytest

from bmatch.core import Budget, Coverage, Exemplars, FacilityLocation, Quotas, maximize
from tests.selection.reference import optimum

pytestmark = pytest.mark.filterwarnings("ignore:nothing is left to gain")

METHODS = ["greedy", "lazy_greedy", "greedi", "randgreedi"]


def trap(k, seed):
    """The k rows of a grid are optimal, but k bands of its columns each gain a little more."""
    shares = (1 + 1e-3) / k * (1 - (1 + 1e-3) / k) ** np.arange(k)
    weights = np.tile(np.r_[shares, 1 - shares.sum()], k)
    sets = np.r_[np.kron(np.eye(k), np.ones(k + 1)), np.tile(np.eye(k + 1)[:k], k)]
    sets = sets[np.random.default_rng(seed).permutation(2 * k)]
    return Coverage(sets, weights), lambda chosen: weights @ sets[chosen].any(axis=0)


def options(method, seed):
    return {"method": method} | ({} if "greedy" in method else {"n_parts": 1 + seed % 2})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("k", [2, 3, 5])
def test_the_worst_case_of_the_greedy(method, k):
    for seed in range(4):
        objective, _ = trap(k, seed)
        result = maximize(objective, k, random_state=seed, **options(method, seed))
        assert result.bound >= k * (1 - 1e-12)
        assert seed % 2 or result.value < 0.76 * k


@pytest.mark.parametrize("method", METHODS)
def test_the_same_under_constraints(method):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        objective, f = trap(3, seed)
        costs, groups = rng.uniform(0.5, 2, 6), rng.integers(0, 2, 6)
        for constraint, fits in (
            (Budget(costs, 3), lambda s, costs=costs: costs[s].sum() <= 3),
            (Quotas(groups, 2), lambda s, groups=groups: np.bincount(groups[s], None, 2).max() < 3),
        ):
            result = maximize(
                objective, 3, constraint=constraint, random_state=seed, **options(method, seed)
            )
            assert fits(result.indices)
            assert result.bound >= optimum(f, 6, 3, feasible=fits) * (1 - 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_budget_is_kept_to_the_ninth_digit(method):
    budget = Budget([1, 1 + 1e-9], 2)
    assert len(maximize(Coverage(np.eye(2)), None, constraint=budget, method=method)) == 1


@pytest.mark.parametrize("method", METHODS)
def test_a_knapsack_that_both_orders_fill_badly(method):
    objective = FacilityLocation(np.diag([7.0, 5, 5]))
    result = maximize(objective, None, constraint=Budget([6, 5, 5], 10), **options(method, 0))
    assert result.value == 7 and result.bound >= 10


def test_a_cost_of_zero_fits_a_budget_of_zero():
    free = Budget([1, 0], 0)
    assert maximize(Coverage(np.eye(2)), None, constraint=free, method="greedy").value == 1


def test_a_node_is_as_good_as_its_best_child():
    # The first part holds the optimum. On both parts together, the greedy falls for the decoy.
    sets = Coverage.from_sets(["abc", "def", "abde"])
    assert maximize(sets, 2).value == 5
    assert maximize(sets, 2, method="greedi", partition=[0, 0, 1]).value == 6


def test_the_bound_of_a_local_objective():
    objective = Exemplars(np.random.default_rng(0).normal(size=(9, 2)))
    for seed in range(5):
        result = maximize(objective, 2, n_parts=3, local=True, random_state=seed)
        assert result.bound >= objective(np.arange(9)) * (1 - 1e-12)
