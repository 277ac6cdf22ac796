import heapq
import pickle

import numpy as np
import pytest

from bmatch.balancer import assign, baseline_loads, split_tasks
from tests.balancer.oracle import check, optimum, random_problem


@pytest.mark.parametrize("batch", range(4))
def test_small_problems_are_solved_and_bounded_under_any_mix_of_options(batch):
    for seed in range(150 * batch, 150 * (batch + 1)):
        costs, p, options = random_problem(seed, matrix=False)
        best = optimum(costs, p, options)
        if best == np.inf:
            with pytest.raises(ValueError, match=r"max_tasks|max_moves"):
                assign(costs, p, **options)
            continue
        result = assign(costs, p, **options)
        check(result, costs, p, options)
        assert result.bound <= best * (1 + 1e-12), seed
        assert result.value <= best * (1.001 if "previous" in options else 1 + 1e-9), seed


@pytest.mark.parametrize("seed", range(12))
def test_refining_is_legal_repeatable_and_never_worse_than_the_greedy(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(50, 3000), rng.integers(2, 60)
    costs = rng.pareto(2, n) if seed % 2 else rng.uniform(50, 150, n)
    options = {
        "max_tasks": ["even", None, rng.multinomial(n, np.full(p, 1 / p))][seed % 3],
        "speeds": rng.uniform(1, 1 + seed % 4, p),
        "initial_loads": rng.random(p) * costs.sum() / p * (seed > 5),
    }
    result = assign(costs, p, **options)
    check(result, costs, p, options)
    assert result.value <= assign(costs, p, method="submodular", **options).value * (1 + 1e-12)
    np.testing.assert_array_equal(result.owner, assign(costs, p, **options).owner)


def test_refining_mends_the_greedy_worst_case():
    assert assign([3, 3, 2, 2, 2], 2, method="submodular").value == 7
    assert assign([3, 3, 2, 2, 2], 2).value == 6


@pytest.mark.parametrize("seed", range(3))
def test_a_thousand_ranks_come_close_to_the_mean_load(seed):
    rng = np.random.default_rng(seed)
    assert assign(rng.uniform(50, 150, 8500), 1000).imbalance < 3e-4
    assert assign(rng.lognormal(0, 0.5, 8000), 1000).imbalance < 3e-4
    assert assign(rng.uniform(50, 150, 3000), 1000).imbalance < 3e-3


def test_huge_tasks_get_the_very_lightest_as_their_company():
    for seed in (7, 97, 188):
        assert assign(np.random.default_rng(seed).lognormal(0, 0.5, 8000), 1000).gap < 3e-4


def test_lifting_the_cap_does_no_harm_with_few_tasks_a_rank():
    costs = np.random.default_rng(0).uniform(50, 150, 2500)
    assert assign(costs, 1000, max_tasks=None).value <= 1.001 * assign(costs, 1000).value


def test_tight_caps_with_very_unequal_initial_loads_are_balanced():
    rng = np.random.default_rng(0)
    costs, initial = rng.uniform(50, 150, 20_000), rng.uniform(0, 9000, 200)
    assert assign(costs, 200, initial_loads=initial).gap < 1e-3


def differencing(costs, p):
    heap = [(-cost, [0.0] * (p - 1) + [cost]) for cost in costs]
    heapq.heapify(heap)
    while len(heap) > 1:
        a, b = heapq.heappop(heap)[1], heapq.heappop(heap)[1]
        sums = sorted(x + y for x, y in zip(a, reversed(b), strict=True))
        heapq.heappush(heap, (sums[0] - sums[-1], sums))
    return heap[0][1][-1]


@pytest.mark.parametrize(("n", "p"), [(30, 2), (100, 2), (200, 3), (1000, 10), (300, 90)])
def test_without_a_cap_karmarkar_karp_is_never_better(n, p):
    costs = np.random.default_rng(n).random(n)
    assert assign(costs, p, max_tasks=None).value <= differencing(costs, p) * (1 + 1e-13)


def test_the_bound_knows_that_two_of_three_tasks_share_a_rank():
    # The greedy alone gets no bound from bin packing, which would hide the pigeonhole's.
    assert assign([4.5, 3.5, 2.5], 2, max_tasks=None, method="submodular").bound == pytest.approx(6)


def test_a_cap_holds_where_one_more_task_would_balance_the_ranks():
    # Differencing, which knows no caps, finds 87 with seven tasks on one rank.
    costs = np.array([2, 9, 2, 34, 12, 4, 8, 23, 77, 2])
    check(assign(costs, 2, max_tasks=6), costs, 2, {"max_tasks": 6})


def test_the_bound_knows_the_cap():
    costs = [10, 1, 1, 1, 1, 1]
    assert assign(costs, 2).bound == 12
    assert assign(costs, 2, max_tasks=None).bound == 10
    assert assign([1.5] * 10, 3, max_tasks=[1, 1, 10]).bound == 12


@pytest.mark.parametrize(
    ("costs", "p", "counts", "imbalance"),
    [
        ([1] * 5, 2, [3, 2], 0.2),
        ([4], 3, [1, 0, 0], 2),
        ([0] * 4, 2, [2, 2], 0),
        ([], 2, [0, 0], 0),
    ],
)
def test_uneven_counts_empty_ranks_and_zero_costs(costs, p, counts, imbalance):
    result = assign(costs, p)
    assert result.counts.tolist() == counts
    assert result.imbalance == pytest.approx(imbalance)
    assert result.gap == 0


def test_equal_speeds_do_not_loosen_the_even_cap():
    assert assign([9] + [1] * 20, 7, speeds=[0.1] * 7).counts.tolist() == [3] * 7


def test_the_result_is_frozen_and_lists_each_ranks_tasks():
    result = pickle.loads(pickle.dumps(original := assign(np.arange(10), 3)))
    for rank in range(3):
        assert result.tasks_of(rank).tolist() == np.flatnonzero(result.owner == rank).tolist()
    with pytest.raises(ValueError, match="read-only"):
        original.owner[0] = 1
    with pytest.raises(ValueError, match="ranks are 0 to 2"):
        result.tasks_of(3)


def test_strided_and_read_only_input_is_taken_and_left_alone():
    table = np.random.default_rng(0).random((40, 2))
    table.flags.writeable = False
    result = assign(table[:, 0], 4, speeds=table[:4, 1])
    assert result.value == assign(table[:, 0].tolist(), 4, speeds=table[:4, 1].tolist()).value


@pytest.mark.parametrize(
    ("costs", "options", "message"),
    [
        ([1, -2], {}, r"costs\[1\] is -2.0"),
        ([np.nan, 1], {}, r"costs\[0\] is nan"),
        ([1, np.inf], {}, r"costs\[1\] is inf"),
        (["1", "2"], {}, "real numbers"),
        (3, {}, "real numbers|one number per task"),
        (np.ma.masked_equal([1, 2], 2), {}, "masked"),
        ([1e308, 1e308], {}, "too large"),
        ([1, 2], {"speeds": [1, 0]}, r"speeds\[1\] is 0.0"),
        ([1, 2], {"speeds": [1]}, "2 numbers, one per rank"),
        ([1, 2], {"initial_loads": [0, -1]}, r"initial_loads\[1\]"),
        ([1, 2, 3], {"max_tasks": 1}, "room for 2 of the 3 tasks"),
        ([1, 2], {"max_tasks": [3, -1]}, r"max_tasks\[1\]"),
        ([1, 2], {"max_tasks": "odd"}, "'even'"),
        ([1, 2], {"max_moves": 1}, "previous="),
        ([1, 2], {"previous": [0, 2]}, r"previous\[1\] is 2"),
        ([1, 2], {"previous": [0]}, "each of the 2 tasks"),
        ([1, 2], {"previous": [0, 0], "max_moves": 0}, "takes 1 moves"),
        ([1, 2], {"previous": [0, 1], "method": "submodular"}, "method='auto'"),
        ([1, 2], {"method": "submodlar"}, "did you mean"),
    ],
)
def test_bad_input_is_named(costs, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        assign(costs, 2, **options)


def test_an_error_in_the_progress_callback_stops_the_work():
    def interrupt(stage, done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        assign(np.random.default_rng(0).random(10**6), 1000, max_tasks=None, progress=interrupt)


def test_a_task_that_sets_the_makespan_is_named_and_can_be_split():
    costs = np.append(np.random.default_rng(0).random(200), 60)
    result = assign(costs, 10)
    assert result.oversized_task == 200
    assert "split_tasks" in result.advice
    pieces = split_tasks(costs, 10)
    np.testing.assert_allclose(np.bincount(pieces.task, pieces.costs), costs)
    assert pieces.part[200:].tolist() == list(range(pieces.n_parts[200]))
    after = assign(pieces.costs, 10)
    assert after.advice is None
    assert after.imbalance < 1e-3


def test_splitting_honours_what_can_be_cut_and_what_that_costs():
    pieces = split_tasks([12, 12, 0], 6, divisible=[True, False, True], max_parts=3, overhead=1)
    assert pieces.costs.tolist() == [5, 5, 5, 12, 0]
    assert split_tasks([0, 0], 2).costs.tolist() == [0, 0]
    with pytest.raises(ValueError, match="2 booleans"):
        split_tasks([1, 2], 2, divisible=[0, 1])


def test_the_shared_counter_gives_the_largest_task_to_the_rank_that_is_free_first():
    rng = np.random.default_rng(0)
    costs, speeds, free_at = rng.random((60, 7)), rng.uniform(1, 3, 7), rng.random(7)
    loads = baseline_loads(costs, 7, speeds=speeds, initial_loads=free_at)
    for row in sorted(costs, key=sum, reverse=True):
        rank = np.argmin(free_at)
        free_at[rank] += row[rank] / speeds[rank]
    np.testing.assert_allclose(loads["shared counter (simulated)"], free_at)


def test_ubiquitin(data):
    costs = np.loadtxt(data / "tasks/ubiquitin-6-31g.txt.gz")
    assert assign(costs, 2500, method="submodular").gap < 1e-4
    for p in (1000, 7000, 10_000, 14_000):
        assert assign(split_tasks(costs, p).costs, p).imbalance < 1e-3
