import gzip

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.multifit import multifit
from bmatch.balancer import assign


def optimum_by_highs(costs, p):
    n = len(costs)
    once = np.c_[np.kron(np.eye(n), np.ones(p)), np.zeros(n)]
    loads = np.c_[np.kron(costs, np.eye(p)), -np.ones(p)]
    allowed = np.append(np.tri(n, p).ravel(), np.inf)
    constraints = [LinearConstraint(once, 1, 1), LinearConstraint(loads, -np.inf, 0)]
    found = milp(
        np.eye(n * p + 1)[-1],
        constraints=constraints,
        bounds=Bounds(0, allowed),
        integrality=allowed < np.inf,
        options={"mip_rel_gap": 0},
    )
    return np.bincount(found.x[:-1].reshape(n, p).argmax(axis=1), costs).max()


@pytest.mark.parametrize("seed", range(24))
def test_the_bound_is_valid_and_tight_with_few_tasks_a_rank(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(8, 13), rng.integers(3, 6)
    costs = np.sort(400 + 60 * rng.pareto(1.5, n))[::-1]
    costs = [costs, costs.round(), 7 * costs.round(), (37 * costs).round()][seed % 4]
    speed, start = [(1, 0), (3, 11)][seed % 3 == 0]
    best = start + optimum_by_highs(costs, p) / speed
    result = assign(costs, p, max_tasks=None, speeds=[speed] * p, initial_loads=[start] * p)
    assert 0.99 * best <= result.bound <= best * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_stays_below_a_planted_packing_and_multifit_is_never_better(seed):
    rng = np.random.default_rng(seed)
    p = int(rng.integers(10, 90))
    ranks = [rng.dirichlet(np.full(rng.integers(1, 6), 20)) * 1000 for _ in range(p)]
    costs = np.concatenate(ranks) if seed % 2 else np.floor(np.concatenate(ranks))
    result = assign(costs, p, max_tasks=None)
    assert result.bound <= 1000 * (1 + 1e-12)
    assert result.value <= multifit(costs, p) * (1 + 1e-9)


@pytest.mark.parametrize("whole", [False, True])
def test_the_bound_stays_below_planted_triples_that_the_search_misses(whole):
    # Only where the answer is not the optimum can a wrong bound lie between the two.
    missed = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        pairs = rng.uniform(104, 148, (20, 2))
        pairs = pairs.round() if whole else pairs
        result = assign(np.append(pairs, 400 - pairs.sum(axis=1)), 20, max_tasks=None)
        assert result.bound <= 400 * (1 + 1e-12), seed
        missed += result.value > 400.4
    assert missed


def test_prices_that_the_ranks_can_just_pay_rule_nothing_out():
    triples = np.repeat([[48, 77, 75], [75, 58, 67], [76, 72, 52], [68, 51, 81]], [3, 8, 8, 4], 0)
    assert (triples.sum(axis=1) == 200).all()
    assert assign(triples.ravel(), 23, max_tasks=None).bound == 200


def test_one_large_task_among_similar_ones():
    result = assign(np.r_[1400, np.linspace(400, 560, 23).round()], 8, max_tasks=None)
    assert result.value == result.bound == 1702


def test_measured_job_times(data):
    gaps = []
    with gzip.open(data / "tasks/job-times.txt.gz", "rt") as lines:
        for p, *costs in (list(map(int, line.split())) for line in lines):
            result = assign(costs, p, max_tasks=None)
            gaps.append(result.gap)
            assert len(costs) > 500 or result.value <= multifit(costs, p)
    assert np.mean(gaps) < 0.007


@pytest.mark.parametrize("matrix", [False, True])
def test_advice_tells_what_the_default_cap_costs(matrix):
    costs = np.array([6, 1, 1, 1, 1, 1, 1])
    costs = np.c_[costs, costs] if matrix else costs
    for options in ({}, {"previous": [0, 1, 1, 1, 1, 1, 1]}):
        result = assign(costs, 2, **options)
        assert (result.value, result.uncapped_value) == (8, 6)
        assert "max_tasks=None" in result.advice
    assert assign(costs, 2, max_tasks=4).advice is None


def test_a_cap_that_costs_little_gets_no_advice():
    result = assign([600, 1, 1, 299, 299, 2], 2)
    assert result.value == 602
    assert result.uncapped_value is None
