"""The threshold methods' own promises, and the counts of queries and rounds."""

import numpy as np
import pytest

from bmatch.core import Coverage, SetFunction, maximize
from bmatch.core._selection._oracle import QueryCount
from bmatch.core._selection.constraints import SelectionLimits
from bmatch.core._selection.greedy_boost import lag
from bmatch.core._selection.request import METHODS
from bmatch.core._selection.search import SubsetSearch, single_gains
from bmatch.core._selection.threshold_seq import threshold_seq
from tests.selection.reference import check_selection, instance, random_sets


def search_on(objective, ids):
    ids = np.sort(ids)
    oracle = objective._open(objective.rows.take(ids), QueryCount(), 1)
    return SubsetSearch(oracle, ids, SelectionLimits(), single_gains(oracle, ids[:0]))


@pytest.mark.parametrize("consistent", [False, True])
@pytest.mark.parametrize("epsilon", [0.03, 0.3])
def test_a_threshold_is_met_on_average_and_leaves_nothing_above_it(consistent, epsilon):
    for seed in range(12):
        X = random_sets(600, seed, width=(100, 1000, 5000)[seed % 3])
        k, threshold = (20, 400)[seed % 2], 3 + seed
        search = search_on(Coverage(X), np.arange(600))
        threshold_seq(search, k, threshold, epsilon, seed, consistent=consistent)
        covered = X[search.chosen].sum(axis=0) > 0
        assert covered.sum() >= (1 - epsilon) / (1 + epsilon) * threshold * search.size
        assert search.size == k or ((X > 0) @ (1.0 - covered)).max() < threshold


@pytest.mark.parametrize("algorithm", ["lat", "lag"])
def test_consistency(algorithm):
    """Elements that are each rejected change nothing, alone or all together."""
    n_rejected = 0
    for seed in range(12):
        objective = Coverage(random_sets(130, seed, width=(150, 1500)[seed % 2]))
        k, epsilon = (6, 15, 30)[seed % 3], (0.2, 0.6)[seed // 6]

        def run(ids, objective=objective, k=k, epsilon=epsilon, seed=seed):
            search = search_on(objective, np.array(ids))
            if algorithm == "lat":
                threshold_seq(search, k, 4, epsilon, seed, consistent=True)
            else:
                lag(search, k, epsilon, seed)
            return search.ids[search.chosen].tolist()

        shuffled = np.random.default_rng(seed).permutation(130).tolist()
        base, others = shuffled[:100], shuffled[100:]
        with_one = {b: run([*base, b]) for b in others}
        rejected = [b for b in others if b not in with_one[b]]
        expected = run(base)
        assert all(with_one[b] == expected for b in rejected)
        assert run(base + rejected) == expected
        n_rejected += len(rejected)
    assert n_rejected > 100


@pytest.mark.parametrize("method", METHODS)
def test_queries_are_the_calls_of_a_function(method):
    _, f = instance("coverage", 60, 0)
    calls = []

    def counted(subset):
        assert len(set(subset)) == len(subset)
        calls.append(subset)
        return f(subset)

    result = maximize(SetFunction(counted, 60), 7, method=method, initial=[3], random_state=0)
    assert result.n_queries == len(calls)
    assert 0 < result.n_rounds <= result.n_queries
    check_selection(result, f, [3])


def test_the_greedy_counts():
    objective = Coverage(random_sets(500, 0))
    plain, lazy = (maximize(objective, 20, method=method) for method in ("greedy", "lazy_greedy"))
    assert plain.n_queries - plain.n_bound_queries == sum(range(481, 501))
    assert plain.n_rounds - plain.n_bound_rounds == 20
    assert 500 < lazy.n_queries < plain.n_queries / 4


@pytest.mark.parametrize("method", ["linear_seq", "ls_pgb"])
def test_queries_grow_linearly_and_rounds_slowly(method):
    small, large = (
        maximize(Coverage(random_sets(n, 0)), n // 50, method=method, random_state=0)
        for n in (20_000, 200_000)
    )
    assert large.n_queries < 13 * small.n_queries
    assert large.n_rounds < 3 * small.n_rounds


@pytest.mark.parametrize("method", ["linear_seq", "ls_pgb", "lag"])
@pytest.mark.parametrize("kind", ["facility", "exemplars", "root_sum", "influence"])
def test_long_prefixes_keep_the_state_right(method, kind):
    objective, f = instance(kind, 300, 0)
    result = maximize(objective, 60, method=method, epsilon=0.3, random_state=1)
    check_selection(result, f)
    assert result.bound >= maximize(objective, 60).value


def test_the_seed_decides():
    objective = Coverage(random_sets(2000, 0))

    def run(random_state):
        return maximize(objective, 50, method="ls_pgb", random_state=random_state).indices.tolist()

    assert run(1) == run(1) != run(2)
    assert run(np.random.default_rng(3)) == run(np.random.default_rng(3))
    assert run(np.random.RandomState(3)) == run(np.random.RandomState(3))
