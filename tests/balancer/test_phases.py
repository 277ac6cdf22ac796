"""Phases, and several resources or needed blocks, on problems too large to enumerate."""

import numpy as np
import pytest

from bmatch.balancer import Phases, assign
from tests.balancer.oracle import check, memory_of


def test_a_cpu_and_a_gpu_are_balanced_together():
    matrix = [[10, 1], [10, 1], [1, 10], [1, 10]]
    side_by_side = assign(Phases(matrix, concurrent=True), 2)
    assert (side_by_side.value, side_by_side.bound, side_by_side.mean_load) == (11, 11, 11)
    in_turn = assign(Phases(matrix), 2)
    assert (in_turn.value, in_turn.bound, in_turn.mean_load) == (22, 22, 22)


def test_every_phase_is_balanced_and_not_only_their_sum():
    phases = Phases(np.random.default_rng(0).lognormal(0, 1, (512, 4)))
    result = assign(phases, 32)
    check(result, phases, 32, {})
    assert result.value <= 1.01 * phases.matrix.sum() / 32


def test_the_bound_sees_each_phase_and_their_sum():
    one_large_task_each = Phases(np.r_[9 * np.eye(2), np.ones((98, 2)) / 98])
    assert assign(one_large_task_each, 4).bound == 18
    # Each phase alone allows 1.0, but some rank has two tasks, which take 2.1 or more in all.
    three_tasks = assign(Phases([[1, 0.1], [0.1, 1], [0.5, 0.5]]), 2, tolerance=10)
    assert three_tasks.bound >= 2.1 - 1e-12


def test_a_task_is_oversized_by_its_own_makespan():
    matrix = [[1, 1]] * 4 + [[3.5, 3.5], [5, 0]]
    assert assign(Phases(matrix), 3).oversized_task == 4
    assert assign(Phases(matrix, concurrent=True), 3).oversized_task == 5
    assert assign(Phases(matrix), 2).oversized_task is None


def test_rebalancing_phases_moves_few_tasks():
    rng = np.random.default_rng(0)
    matrix = rng.uniform(50, 150, (1000, 3))
    before = assign(Phases(matrix), 10, tolerance=0.002)
    drifted = Phases(matrix * rng.lognormal(0, 0.3, matrix.shape))
    after = assign(drifted, 10, previous=before, tolerance=0.005)
    assert after.gap <= 0.005
    assert 0 < after.moves < 80


@pytest.mark.parametrize("seed", range(8))
def test_a_planted_assignment_is_matched_with_phases_and_resources(seed):
    rng = np.random.default_rng(seed)
    n, p = int(rng.integers(150, 400)), int(rng.integers(3, 9))
    planted, matrix = np.arange(n) % p, rng.lognormal(0, 0.7, (n, 3))
    speeds = rng.uniform(1, 1.2, p)
    for column in matrix.T:
        column *= (speeds / np.bincount(planted, column))[planted]
    phases = Phases(matrix, concurrent=seed >= 4)
    options = {
        "speeds": speeds,
        "min_tasks": 3 * n // (4 * p),
        "sizes": rng.random((n, 3)) * [1, 1e6, 1e-3],
        "block_sizes": np.full(3 * p, 4.0),
        "apart": np.where(rng.random(n) < 0.3, np.arange(n) // p, -1),
        "tolerance": 0.02,
    }
    if seed % 2:
        options["needs"] = (np.arange(3 * p) // 3 == planted[:, None]) & (
            rng.random((n, 3 * p)) < 0.5
        )
    else:
        options["block"] = 3 * planted + rng.integers(0, 3, n)
    if seed % 4 > 1:
        previous = np.where(rng.random(n) < 0.2, rng.integers(-1, p, n), planted)
        pinned = (previous == planted) & (rng.random(n) < 0.1)
        options |= {"previous": previous, "pinned": pinned, "max_moves": n // 3}
    options["capacity"] = memory_of(planted[None], p, options)[0] * [1.2, 1.05, 1.05]
    result = assign(phases, p, **options)
    check(result, phases, p, options)
    best = 1 if phases.concurrent else 3
    assert result.bound <= best * (1 + 1e-12)
    assert result.value <= 1.05 * best


def test_resources_that_pull_apart_are_packed_tightly():
    rng = np.random.default_rng(0)
    costs, share = rng.lognormal(0, 0.5, 1000), rng.random(1000)
    sizes = np.c_[share, 1 - share, 1 / costs] * rng.lognormal(0, 0.5, (1000, 1))
    options = {"sizes": sizes, "capacity": 1.01 * sizes.sum(axis=0) / 20, "tolerance": 0.005}
    result = assign(costs, 20, **options)
    check(result, costs, 20, options)
    assert result.gap <= 0.005
