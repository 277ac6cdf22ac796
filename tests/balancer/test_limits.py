import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from bmatch.balancer import LimitError, assign
from tests.balancer.oracle import check, extended_problem, limited_problem, optimum


@pytest.mark.parametrize("problem", [limited_problem, extended_problem])
@pytest.mark.parametrize("batch", range(4))
def test_small_problems_under_any_mix_of_limits_match_enumeration(problem, batch):
    for seed in range(200 * batch, 200 * (batch + 1)):
        costs, p, options = problem(seed)
        best = optimum(costs, p, options)
        if best == np.inf:
            with pytest.raises(LimitError) as caught:
                assign(costs, p, **options)
            assert caught.value.proven, seed
            assert caught.value.shortfall > 0, seed
            continue
        result = assign(costs, p, **options)
        check(result, costs, p, options)
        assert result.bound <= best * (1 + 1e-12), seed
        has_locality = {"traffic", "needs", "block_owner"} & set(options)
        assert result.value <= best * (1.05 if has_locality else 1.001), seed


@pytest.mark.parametrize("seed", range(8))
def test_a_planted_assignment_is_matched_under_all_limits_at_once(seed):
    rng = np.random.default_rng(seed)
    n, p = int(rng.integers(100, 500)), int(rng.integers(3, 12))
    planted, costs, sizes = np.arange(n) % p, rng.lognormal(0, 0.7, n), rng.random(n)
    previous = np.where(rng.random(n) < 0.2, rng.integers(-1, p, n), planted)
    options = {
        "speeds": np.bincount(planted, costs),
        "max_tasks": n // p + 2,
        "sizes": sizes,
        "block": np.where(rng.random(n) < 0.8, 3 * planted + rng.integers(0, 3, n), -1),
        "block_sizes": np.full(3 * p, 4.0),
        "capacity": np.bincount(planted, sizes) + 17,
        "apart": np.where(rng.random(n) < 0.3, np.arange(n) // p, -1),
        "previous": previous,
        "pinned": (previous == planted) & (rng.random(n) < 0.1),
        "move_costs": sizes,
    }
    if seed % 2:
        options["max_moves"] = 1.3 * sizes[previous != planted].sum()
    if seed % 4 > 1:
        options["traffic"] = sp.random_array((n, n), density=3 / n, random_state=seed).tocsr()
    result = assign(costs, p, **options)
    check(result, costs, p, options)
    assert result.bound <= 1 + 1e-12
    assert result.value <= (1.05 if "traffic" in options else 1.02)
    assert assign(costs, p, **options).owner.tolist() == result.owner.tolist()


def test_the_bound_allows_for_a_small_move_when_the_best_buys_are_too_dear():
    result = assign([6, 6, 1], 2, previous=[0, 0, 0], move_costs=[3, 3, 1], max_moves=1)
    assert result.owner.tolist() == [0, 0, 1]
    assert result.bound <= 12


@pytest.mark.parametrize(
    ("options", "limit", "shortfall", "text"),
    [
        ({"sizes": np.arange(100), "capacity": 90}, "capacity", 9, "task 99 needs"),
        ({"sizes": 2, "capacity": 19}, "capacity", 10, "200 of memory in all"),
        ({"sizes": [6] * 11 + [0] * 89, "capacity": 10}, "capacity", 2, "tasks cannot be packed"),
        ({"block": np.arange(100) % 21, "block_sizes": 4, "capacity": 11}, "capacity", 1, "blocks"),
        ({"apart": [7] * 12 + [-1] * 88}, "apart", 2, "group 7"),
        ({"sizes": 1, "max_tasks": 9}, "max_tasks", 10, "room for 90"),
        ({"previous": [0] * 100, "pinned": [1] * 100, "max_tasks": 30}, "max_tasks", 70, "pinned"),
        ({"sizes": [[1, 2]] * 100, "capacity": [10, 19]}, "capacity", 10, "all in resource 1"),
        ({"sizes": np.eye(100, 2) * 5, "capacity": [5, 4]}, "capacity", 1, "task 1 .* resource 1"),
        ({"sizes": [[0, 6]] * 11 + [[1, 0]] * 89, "capacity": 10}, "capacity", 2, "1 grows by"),
        ({"needs": np.tri(100, 7), "capacity": 5}, "capacity", 2, "task 6 with its blocks"),
        ({"needs": np.eye(100), "capacity": 9}, "capacity", 10, "their blocks need 100"),
        ({"min_tasks": 11}, "min_tasks", 10, "110 tasks in all"),
        ({"min_tasks": [13] + [0] * 9}, "min_tasks", 3, "max_tasks allows it at most 10"),
        ({"min_tasks": [30] + [0] * 9, "sizes": 1, "capacity": 25}, "min_tasks", 5, "its capacity"),
        (
            {"min_tasks": 7, "previous": [0] * 100, "pinned": np.arange(100) < 40},
            "min_tasks",
            3,
            "beside the pinned",
        ),
        (
            {"min_tasks": 2, "max_tasks": None, "previous": [0] * 99 + [-1], "max_moves": 12},
            "max_moves",
            5,
            "worth at least 17",
        ),
        (
            {"previous": [0] * 100, "sizes": 1, "capacity": 20, "move_costs": 0.5, "max_moves": 30},
            "max_moves",
            10,
            "worth at least 40",
        ),
    ],
)
def test_a_shortage_is_proven_and_measured(options, limit, shortfall, text):
    with pytest.raises(LimitError, match=text) as caught:
        assign(np.ones(100), 10, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.limit, error.proven) == (limit, True)
    assert error.shortfall == pytest.approx(shortfall)


def test_a_failed_search_claims_no_proof():
    # Even sizes cannot fill odd capacities, which no sum or count shows.
    sizes = 2 * np.random.default_rng(0).integers(1, 40, 100)
    sizes[0] += (10 - sizes.sum()) % 20
    with pytest.raises(LimitError, match=r"may exist.*exceeds capacity by 1 on a rank") as caught:
        assign(np.ones(100), 10, sizes=sizes, capacity=sizes.sum() / 10)
    assert not caught.value.proven


@pytest.mark.parametrize(
    ("size", "capacity"), [(0.1, 10), (0.3, 30), (0.07, 7), (2**46, 100 * 2**46)]
)
def test_sizes_that_fit_exactly_do_and_no_more(size, capacity):
    result = assign(np.arange(20_000), 200, sizes=size, capacity=capacity)
    assert (result.counts == 100).all()
    assert result.memory.max() <= capacity
    with pytest.raises(LimitError):
        assign(
            np.arange(20_000), 200, sizes=size, capacity=min(capacity - 1e-9, capacity - (size > 1))
        )


def test_limits_lift_the_default_cap_but_not_one_that_is_asked_for():
    costs = [6, 1, 1, 1, 1, 1, 1]
    assert assign(costs, 2, sizes=1).value == 6
    assert assign(costs, 2, sizes=1, max_tasks="even").value == 8


def test_rebalancing_within_a_capacity_moves_few_tasks():
    rng = np.random.default_rng(0)
    costs, sizes = rng.uniform(50, 150, 2000), rng.lognormal(0, 0.5, 2000)
    limits = {"sizes": sizes, "capacity": 1.03 * sizes.sum() / 20}
    before = assign(costs, 20, **limits)
    assert assign(costs, 20, previous=before, **limits).moves == 0
    after = assign(costs * rng.lognormal(0, 0.3, 2000), 20, previous=before, **limits)
    assert after.gap < 0.001
    assert after.moves < 60


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"sizes": [1, 2]}, "give 3 numbers, one per task"),
        ({"sizes": [1, np.nan, 1]}, r"sizes\[1\] is nan"),
        ({"capacity": 5}, "sizes= or block="),
        ({"sizes": 1, "capacity": [1, -1]}, r"capacity\[1\]"),
        ({"block": [0, 1, 2]}, "go together"),
        ({"block": [0, 1, 2], "block_sizes": [1, 1]}, r"block\[2\] is 2"),
        ({"pinned": [True] * 3}, "previous="),
        ({"pinned": [0, 1, 2], "previous": [0, 0, 0]}, "not a list of task numbers"),
        ({"pinned": [0, 1, 0], "previous": [0, -1, 0]}, "task 1 is pinned"),
        ({"move_costs": 1}, "previous="),
        ({"traffic": np.ones((2, 2))}, "each of the 3 tasks"),
        ({"traffic": -np.eye(3)}, r"traffic\[0, 0\]"),
        ({"sizes": 1, "method": "submodular"}, "method='auto'"),
        ({"sizes": [1e308] * 3}, "too large"),
        ({"sizes": 1, "costs": np.ones((3, 2))}, "cost matrix"),
    ],
)
def test_bad_limits_are_named(options, text):
    with pytest.raises(ValueError, match=text):
        assign(**{"costs": [1, 2, 3], "n_ranks": 2} | options)


def test_no_tasks():
    result = assign([], 2, sizes=[], capacity=0, previous=[], pinned=[], traffic=np.zeros((0, 0)))
    assert (result.value, result.memory.tolist(), result.off_rank_traffic) == (0, [0, 0], 0)


@pytest.mark.parametrize("from_previous", [False, True])
@pytest.mark.parametrize(("name", "makespan"), [("tiny", 87.5), ("few", 1007), ("many", 101_000)])
def test_published_workloads_fit_in_memory(data, name, makespan, from_previous):
    options = dict(np.load(data / f"tasks/memory-{name}.npz"))
    costs, p = options.pop("costs"), len(options["capacity"])
    if not from_previous:
        del options["previous"]
    result = assign(costs, p, **options)
    check(result, costs, p, options)
    assert result.value <= makespan
