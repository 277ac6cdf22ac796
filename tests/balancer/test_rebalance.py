import numpy as np
import pytest

from bmatch.balancer import assign
from tests.balancer.oracle import check


@pytest.mark.parametrize(("n", "p"), [(8, 2), (300, 100), (5000, 40)])
@pytest.mark.parametrize("cap", ["even", None])
def test_what_is_already_balanced_does_not_move(n, p, cap):
    costs = np.random.default_rng(n).uniform(50, 150, n)
    first = assign(costs, p, max_tasks=cap)
    again = assign(costs, p, max_tasks=cap, previous=first)
    assert again.moves == 0
    np.testing.assert_array_equal(again.owner, first.owner)


@pytest.mark.parametrize("cap", ["even", None])
def test_more_moves_buy_more_balance(cap):
    rng = np.random.default_rng(0)
    costs = rng.uniform(50, 150, 4000)
    previous = assign(costs, 100).owner
    costs *= rng.lognormal(0, 0.3, 4000)
    makespans = []
    for max_moves in (0, 10, 50, None):
        options = {"max_tasks": cap, "previous": previous, "max_moves": max_moves}
        result = assign(costs, 100, **options)
        check(result, costs, 100, options)
        assert result.gap < 0.03
        makespans.append(result.value)
    assert np.all(np.diff(makespans) < 0)
    assert result.imbalance <= 1e-3
    assert result.moves < 400


@pytest.mark.parametrize("cap", ["even", None])
@pytest.mark.parametrize("start", ["one rank", "sorted blocks"])
def test_a_very_bad_start_is_mended(cap, start):
    costs = np.sort(np.random.default_rng(0).uniform(50, 150, 20_000))
    previous = np.arange(20_000) // (20_000 if start == "one rank" else 1000)
    assert assign(costs, 20, max_tasks=cap, previous=previous).imbalance <= 1e-3


def test_new_tasks_are_placed_for_free():
    result = assign([5, 4, 2, 1], 2, previous=[0, 1, -1, -1], max_moves=0)
    assert (result.owner.tolist(), result.moves) == ([0, 1, 1, 0], 0)


def test_the_tolerance_says_what_is_worth_a_move():
    costs, previous = [1000.2, 1000.1, 1000, 999.9], [0, 0, 1, 1]
    assert assign(costs, 2, previous=previous).moves == 0
    assert assign(costs, 2, previous=previous, tolerance=0).moves == 2


def pairs_of(previous, owner):
    moved = (previous >= 0) & (previous != owner)
    return len(set(zip(previous[moved], owner[moved], strict=True)))


def wave(n, p):
    """Equal runs of tasks, whose costs rise and fall along the ranks."""
    previous = np.arange(n) * p // n
    factors = 1 + 0.3 * np.sin(previous * 20 / p)
    return np.random.default_rng(0).lognormal(0, 0.5, n) * factors, previous


@pytest.mark.parametrize("cap", ["even", None])
@pytest.mark.parametrize(
    "case", ["plain", "heavy tail", "speeds", "initial loads", "budget", "new", "uneven", "pins"]
)
def test_few_pairs_of_ranks_exchange_tasks(case, cap):
    n, p, rng = 50_000, 100, np.random.default_rng(1)
    costs, previous = wave(n, p)
    if case == "heavy tail":
        costs *= rng.pareto(3, n)
    options = {"max_tasks": cap, "previous": previous} | {
        "speeds": {"speeds": rng.uniform(1, 2, p)},
        "initial loads": {"initial_loads": rng.uniform(0, 100, p)},
        "budget": {"max_moves": 1000},
        "new": {"previous": np.where(rng.random(n) < 0.03, -1, previous)},
        "uneven": {"previous": np.sort(rng.choice(p, n, p=rng.dirichlet(np.full(p, 30))))},
        "pins": {"pinned": rng.random(n) < 0.2},
    }.get(case, {})
    result = assign(costs, p, **options)
    check(result, costs, p, options)
    assert result.gap <= (0.1 if case == "budget" else 1.001e-3)
    # A swap sends tasks both ways.
    assert pairs_of(options["previous"], result.owner) <= (3.5 if cap else 1.5) * p


def test_few_pairs_take_hardly_more_moves_than_any_answer_needs():
    costs, previous = wave(50_000, 100)
    result = assign(costs, 100, previous=previous, max_tasks=None)
    lightest_first = np.sort(costs.reshape(100, -1)).cumsum(axis=1)
    assert result.moves <= 1.01 * np.count_nonzero(lightest_first > result.value)
