"""The ranks' numbers of tasks: evened out where that is free, and held above `min_tasks`."""

import numpy as np
import pytest

from bmatch.balancer import LimitError, Phases, assign
from tests.balancer.oracle import check, evaluate, extended_problem, makespan_of, random_problem

FREE_TASKS = np.r_[np.zeros(960), np.full(40, 100.0)]


@pytest.mark.parametrize(
    "options",
    [
        {"costs": FREE_TASKS},
        {"costs": FREE_TASKS, "sizes": 1, "capacity": 1000},
        {"costs": FREE_TASKS, "previous": np.full(1000, -1)},
        {"costs": np.tile(FREE_TASKS[:, None], 8)},
        {"costs": Phases(np.c_[FREE_TASKS, FREE_TASKS])},
    ],
)
def test_free_tasks_are_spread(options):
    result = assign(n_ranks=8, max_tasks=None, **options)
    assert result.gap == 0
    assert result.counts.tolist() == [125] * 8


def test_counts_follow_the_speeds_and_leave_no_rank_empty():
    result = assign(np.zeros(41), 3, speeds=[1, 3, 1e-3], max_tasks=None)
    assert result.counts.tolist() == [10, 30, 1]


def test_neither_the_published_greedy_nor_a_task_that_stayed_is_moved_for_counts():
    assert assign([5, 0, 0, 0], 4, max_tasks=None, method="submodular").counts.max() == 3
    for limits in ({}, {"sizes": 1}):
        result = assign([5, 0, 0, 0, 0], 4, max_tasks=None, previous=[0, 0, 0, -1, -1], **limits)
        assert (result.moves, sorted(result.counts)) == (0, [0, 1, 1, 3])


def test_a_matrix_fills_the_empty_ranks_that_have_the_time():
    matrix = np.array([[9, 99, 99, 99]] + [[99, 1, 8, 10]] * 4, float)
    result = assign(matrix, 4, max_tasks=None)
    assert (result.value, result.counts.tolist()) == (9, [1, 3, 1, 0])
    assert assign(matrix, 4, max_tasks=None, previous=[0, 1, 1, 1, 1]).moves == 0


@pytest.mark.parametrize("problem", [extended_problem, lambda seed: random_problem(seed, False)])
def test_no_free_move_would_make_the_counts_more_even(problem):
    for seed in range(1, 600, 2):
        costs, p, options = problem(seed)
        if {"traffic", "needs", "block_owner", "speeds"} & set(options):
            continue
        try:
            result = assign(costs, p, **options)
        except LimitError:
            continue
        owner, counts = result.owner, result.counts
        may_move = owner != options.get("previous", -1)
        for task, rank in np.argwhere((counts[owner, None] > counts + 1) & may_move[:, None]):
            moved = np.where(np.arange(len(owner)) == task, rank, owner)
            loads, feasible = evaluate(moved[None], costs, p, options)
            assert not feasible[0] or makespan_of(loads, costs)[0] > result.value, seed


@pytest.mark.parametrize("limits", [{}, {"max_tasks": None}, {"sizes": 1}])
def test_a_minimum_that_does_not_bind_changes_nothing(limits):
    costs = np.random.default_rng(0).lognormal(0, 0.5, 1030)
    plain = assign(costs, 50, **limits)
    result = assign(costs, 50, min_tasks=plain.counts.min(), **limits)
    assert (result.value, result.counts.min()) == (plain.value, plain.counts.min())


@pytest.mark.parametrize("limits", [{}, {"sizes": 1, "capacity": 60}])
def test_a_minimum_that_binds_is_met_near_its_bound(limits):
    costs = np.r_[100, np.random.default_rng(0).uniform(1, 2, 999)]
    options = {"min_tasks": 30, "max_tasks": None} | limits
    result = assign(costs, 25, **options)
    check(result, costs, 25, options)
    best = 100 + np.sort(costs)[:29].sum()
    assert result.bound == pytest.approx(best)
    assert result.value <= best * 1.0001


def test_a_minimum_is_met_with_no_move_to_spare():
    options = {"previous": np.arange(400) % 10, "min_tasks": 5, "max_moves": 50, "max_tasks": None}
    costs = np.random.default_rng(0).lognormal(0, 1, 400)
    check(assign(costs, 20, **options), costs, 20, options)
