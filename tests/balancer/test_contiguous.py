"""Runs of consecutive tasks, against all splits and against a plain dynamic programme."""

from fractions import Fraction
from functools import partial
from itertools import combinations_with_replacement, pairwise

import numpy as np
import pytest
import scipy.sparse as sp

from bmatch.balancer import LimitError, Phases, assign

runs = partial(assign, contiguous=True)


def counts_of(result):
    return np.bincount(result.owner, minlength=len(result.loads))


def random_limits(rng, n, p):
    def often(share):
        return rng.random() < share

    options = {}
    if often(0.2):
        options["max_tasks"] = rng.integers(n // p, n + 1, p)
    if often(0.4):
        options["min_tasks"] = rng.integers(0, n // p + 2, p) * (rng.random(p) < 0.7)
    if often(0.2):
        options["apart"] = np.where(rng.random(n) < 0.6, -1, rng.integers(0, 3, n) * 10**9)
    if often(0.4):
        width = int(rng.integers(1, 3))
        options["sizes"] = rng.integers(0, 9, (n, width)) / 4
        options["capacity"] = np.ceil(rng.uniform(1, 3, (p, width)) * (n / p + 2))
        if often(0.3):
            options |= {"block": rng.integers(-1, 3, n), "block_sizes": rng.integers(0, 4, 3)}
        elif often(0.5):
            needs = sp.csr_array(rng.random((n, 4)) < 0.3)
            options |= {"needs": needs, "block_sizes": rng.integers(0, 3, 4)}
    if often(0.5):
        previous = np.sort(rng.integers(0, p, n))
        noise = rng.random(n) < rng.choice([0, 0.2, 1])
        options["previous"] = np.where(noise, rng.integers(-1, p, n), previous)
        options["tolerance"] = rng.choice([0, 0, 0.2])
        options["max_moves"] = [None, 0, 1, 2, n // 2][rng.integers(5)]
        if often(0.3):
            options["pinned"] = (rng.random(n) < 2 / n) & (options["previous"] >= 0)
        if often(0.3):
            options["move_costs"] = rng.integers(0, 6, n) / 2
    return options


def random_problem(seed, most_tasks, most_ranks, n_phases=1):
    rng = np.random.default_rng(seed)
    n, p = int(rng.integers(1, most_tasks + 1)), int(rng.integers(1, most_ranks + 1))
    shape = n, n_phases
    costs = rng.integers(0, 9, shape) * 1.0 if seed % 2 else rng.lognormal(0, 1, shape)
    options = random_limits(rng, n, p)
    if rng.random() < 0.5:
        options["speeds"] = rng.choice([0.25, 1, 2, 3], p)
    if rng.random() < 0.3:
        options["initial_loads"] = rng.integers(0, 8, p)
    return costs, p, options


def is_allowed(options, r, start, end):
    """Whether rank r may have these tasks and no others."""
    run, option = slice(start, end), lambda name, default: options.get(name, {r: default})[r]
    if not option("min_tasks", 0) <= end - start <= option("max_tasks", np.inf):
        return False
    groups = [group for group in options.get("apart", [])[run] if group >= 0]
    if len(set(groups)) < len(groups):
        return False
    if "pinned" in options and (options["pinned"] & (options["previous"] != r))[run].any():
        return False
    if "capacity" not in options:
        return True
    memory, blocks = options["sizes"][run].sum(axis=0), set(options.get("block", [])[run]) - {-1}
    if "needs" in options:
        needs = options["needs"]
        blocks = set(needs.indices[needs.indptr[start] : needs.indptr[end]])
    memory[0] += sum(options["block_sizes"][block] for block in blocks)
    return (memory <= options["capacity"][r]).all()


def tabulate(costs, p, options, concurrent=True):
    """The loads and the cost of the moves, by rank, start and end; infinite if not allowed."""
    n, n_phases = costs.shape
    loads, moved = np.full((p, n + 1, n + 1, n_phases), np.inf), np.full((p, n + 1, n + 1), np.inf)
    previous, delayed = (
        options.get("previous", np.full(n, -1)),
        concurrent | (np.r_[:n_phases] == 0),
    )
    for r in range(p):
        moves = ((previous >= 0) & (previous != r)) * options.get("move_costs", 1)
        speed, initial = options.get("speeds", [1] * p)[r], options.get("initial_loads", [0] * p)[r]
        for start, end in combinations_with_replacement(range(n + 1), 2):
            if is_allowed(options, r, start, end):
                loads[r, start, end] = initial * delayed + costs[start:end].sum(axis=0) / speed
                moved[r, start, end] = moves[start:end].sum()
    return loads, moved


def budget_of(options):
    return 1e9 if options.get("max_moves") is None else options["max_moves"]


def all_splits(costs, p, options, concurrent):
    """The makespan, the cost of the moves and the empty ranks of each feasible split."""
    (loads, moved), found = tabulate(costs, p, options, concurrent), {}
    for inner in combinations_with_replacement(range(len(costs) + 1), p - 1):
        cuts = np.array([0, *inner, len(costs)])
        chosen = np.arange(p), cuts[:-1], cuts[1:]
        if moved[chosen].sum() <= budget_of(options):
            makespan = (max if concurrent else sum)(loads[chosen].max(axis=0))
            found[tuple(np.diff(cuts))] = makespan, moved[chosen].sum(), (np.diff(cuts) == 0).sum()
    return found


def solve_and_look_up(costs, p, options, concurrent):
    """The result, and the figures of its split and of all; nothing if it is rightly refused."""
    splits = all_splits(costs, p, options, concurrent)
    given = Phases(costs, concurrent) if costs.shape[1] > 1 else costs[:, 0]
    if not splits:
        with pytest.raises(LimitError) as error:
            runs(given, p, **options)
        assert error.value.proven and error.value.shortfall > 0
        return None
    result = runs(given, p, **options)
    assert (np.diff(result.owner) >= 0).all()
    own = splits[tuple(counts_of(result))]
    assert result.value == pytest.approx(own[0], rel=1e-12)
    return result, own, np.array(list(splits.values()))


@pytest.mark.parametrize("n_phases", [1, 2])
def test_it_is_the_best_of_all_splits(n_phases):
    solved = 0
    for seed in range(900 // n_phases):
        costs, p, options = random_problem(seed, 9, 4, n_phases)
        if not (found := solve_and_look_up(costs, p, options, True)):
            continue
        result, (makespan, moved, empty), splits = found
        optimum, tolerance = splits[:, 0].min(), options.get("tolerance", 0)
        good = splits[splits[:, 0] <= optimum * (1 + tolerance) * (1 + 1e-14)]
        assert result.bound == pytest.approx(optimum, rel=1e-12), seed
        assert makespan <= good[:, 0].max() and moved == good[:, 1].min(), seed
        assert tolerance or result.gap == 0, seed
        assert "move_costs" in options or empty == good[good[:, 1] == moved, 2].min(), seed
        solved += 1
    assert solved > 400 // n_phases


def test_phases_in_turn_have_a_valid_bound_and_are_nearly_always_optimal():
    ratios = []
    for seed in range(300):
        costs, p, options = random_problem(seed, 10, 4, 3)
        if found := solve_and_look_up(costs, p, options | {"tolerance": 0}, False):
            result, _, splits = found
            assert result.bound <= splits[:, 0].min() * (1 + 1e-12), seed
            ratios.append(result.value / splits[:, 0].min())
    assert np.mean(ratios) < 1.001


def fewest_moves(loads, moved, makespan):
    best = np.r_[0, np.full(loads.shape[1] - 1, np.inf)]
    for rank_loads, rank_moved in zip(loads, moved, strict=True):
        best = (best[:, None] + np.where(rank_loads <= makespan, rank_moved, np.inf)).min(axis=0)
    return best[-1]


def test_it_agrees_with_a_dynamic_programme():
    solved = 0
    for seed in range(60):
        costs, p, options = random_problem(seed, 50, 12)
        options["tolerance"] = 0
        loads, moved = tabulate(costs, p, options)
        loads, budget = loads[..., 0], budget_of(options)
        if fewest_moves(loads, moved, np.inf) > budget:
            with pytest.raises(LimitError):
                runs(costs[:, 0], p, **options)
            continue
        result = runs(costs[:, 0], p, **options)
        assert fewest_moves(loads, moved, result.value * (1 + 1e-12)) == result.moved <= budget
        assert fewest_moves(loads, moved, result.value * (1 - 1e-12)) > budget
        assert result.gap == 0
        solved += 1
    assert solved > 20


def test_rounding_does_not_hide_the_optimum():
    rng = np.random.default_rng(0)
    for _ in range(100):
        # The prefix sums after the first task have lost the others' digits.
        costs, speeds = np.r_[1e18, rng.random(7)], np.r_[1e19, rng.random(2) + 1]
        exact = [Fraction(cost) for cost in costs]
        optimum = min(
            max(sum(exact[a:b]) / Fraction(speeds[r]) for r, (a, b) in enumerate(pairwise(cuts)))
            for cuts in ((0, 1, cut, 8) for cut in range(1, 9))
        )
        result = runs(costs, 3, speeds=speeds, max_tasks=[1, 8, 8])
        assert result.value == pytest.approx(float(optimum), rel=1e-14) and result.gap < 1e-12
    assert runs(np.full(300_000, 0.1), 3).gap == 0
    # Filling the first rank would cost 1 in 10^15.
    assert runs([1, 1], 2, initial_loads=[1e15, 0]).value == 1e15


def test_limits_round_as_they_do_without_runs():
    tenths = np.full(30, 0.1)
    assert counts_of(runs(np.arange(30), 3, sizes=tenths, capacity=1)).tolist() == [10] * 3
    moves = {"previous": np.zeros(30, int), "move_costs": tenths, "max_moves": 1}
    assert runs(np.ones(30), 2, **moves).moves == 10
    with pytest.raises(LimitError):
        runs([1, 1, 1], 2, sizes=[2.0**54, 1, 2.0**54], capacity=2.0**54)


@pytest.mark.parametrize(
    ("n", "p"), [(38, 8), (1500, 1000), (105_000, 10_000), (200_003, 7), (3, 5)]
)
@pytest.mark.parametrize("cost", [0, 0.1, 1])
def test_equal_tasks_are_shared_evenly(n, p, cost):
    assert np.ptp(counts_of(runs(np.full(n, cost), p))) == 1


@pytest.mark.parametrize(("n", "p"), [(40, 5), (200_000, 500)])
def test_the_ranks_beside_a_huge_task_are_even(n, p):
    costs = np.ones(n)
    costs[n // 2] = 100 * n
    loads = np.sort(runs(costs, p).loads)
    assert loads[-1] == 100 * n and loads[-2] <= 1.05 * loads[0] + 1


def test_the_ranks_on_either_side_of_a_pin_are_even():
    previous = np.full(200_000, -1)
    previous[100_000] = 100
    counts = counts_of(runs(np.ones(200_000), 500, previous=previous, pinned=previous >= 0))
    assert np.ptp(counts[:100]) <= 1 and np.ptp(counts[101:]) <= 1


@pytest.mark.parametrize("n", [5000, 8000, 9000])
def test_few_tasks_fill_as_many_ranks_as_they_can(n):
    counts = counts_of(runs(np.sort(np.random.default_rng(0).lognormal(0, 2, n)), 8000))
    assert np.count_nonzero(counts) == min(n, 8000)


def test_only_ranks_that_would_cost_makespan_are_empty():
    rng = np.random.default_rng(0)
    speeds = np.where(rng.random(2000) < 0.1, 1e-9, 1)
    result = runs(1 + rng.pareto(1, 6000), 2000, speeds=speeds)
    assert ((counts_of(result) == 0) == (speeds < 1)).all()


def test_a_large_rebalancing_keeps_the_budget_and_moves_few():
    rng = np.random.default_rng(0)
    costs = rng.lognormal(0, 0.5, 200_000)
    before = runs(costs, 200)
    assert runs(costs, 200, previous=before).moves == 0
    costs[before.owner == 100] *= 1.5
    loose = runs(costs, 200, previous=before, tolerance=0.2)
    assert loose.gap <= 0.2 and loose.moves < 250
    limited = runs(costs, 200, previous=before, max_moves=loose.moves, tolerance=0)
    assert limited.moves <= loose.moves and limited.bound == limited.value <= loose.value


def test_cuts_step_back_over_ranks_that_may_be_empty():
    limits = {"sizes": [1, 1, 5, 5, 5], "capacity": [20, 20, 2, 20], "min_tasks": [0, 0, 2, 0]}
    assert runs(np.ones(5), 4, **limits).owner.tolist() == [2, 2, 3, 3, 3]


def test_no_tasks():
    assert runs([], 3, initial_loads=[0, 2, 1]).value == 2


def test_cuts_avoid_traffic():
    traffic = sp.diags_array([[9.0, 1, 9, 9, 5]], offsets=[1])
    assert runs([2, 2, 0, 0, 2, 2], 2, traffic=traffic).off_rank_traffic == 1
    assert runs(np.ones(6), 2, traffic=traffic).off_rank_traffic == 9
    assert runs(np.ones(6), 2, traffic=traffic, tolerance=0.4).off_rank_traffic == 1


@pytest.mark.parametrize(
    ("options", "limit", "shortfall", "words"),
    [
        ({"sizes": [2, 2, 1, 1], "capacity": 3}, "contiguous", 1, "first 3 of the 4"),
        ({"previous": [1, 0, 0, 0], "pinned": [True] * 2 + [False] * 2}, "contiguous", 2, "later"),
        ({"apart": [0, 0, 1, 2], "min_tasks": 2}, "min_tasks", 1, "lower by 1"),
        ({"previous": [1, 1, 0, 0], "max_moves": 1}, "max_moves", 1, "take 2"),
    ],
)
def test_it_says_what_is_short(options, limit, shortfall, words):
    with pytest.raises(LimitError, match=words) as error:
        runs(np.ones(4), 2, **options)
    assert (error.value.limit, error.value.shortfall, error.value.proven) == (
        limit,
        shortfall,
        True,
    )
