import numpy as np
import pytest

from bmatch.anonymity._data.column import from_numpy
from bmatch.anonymity._data.constraints import Constraints
from bmatch.anonymity._hierarchies.ranges import Ranges
from bmatch.anonymity._solvers.config import BoundConfig
from bmatch.anonymity._solvers.generalization.encoding import Generalization
from bmatch.anonymity._solvers.problem import Problem
from bmatch.anonymity._solvers.suppression.packing import pack
from bmatch.anonymity._solvers.suppression.row_bounds import row_bounds
from bmatch.core._runtime.executor import Executor
from tests.anonymity.oracles import (
    best_safe,
    best_strict,
    best_under_guarantee,
    cheapest_masks,
    safe_masks_by_highs,
    skewed_table,
    solve,
)


def tiny_cases(n, d, count):
    rng = np.random.default_rng(n)
    for case in range(count):
        k = rng.integers(1, n + 1, n) if case % 2 else np.full(n, rng.integers(2, n))
        weights = rng.choice([0, 0.3, 1, 2], d) if case % 3 == 0 else np.ones(d)
        yield rng.integers(3, size=(n, d)).astype(np.int32), k, weights


@pytest.mark.parametrize(("n", "d"), [(4, 3), (5, 2)])
def test_no_release_that_meets_the_guarantee_beats_the_bound(n, d):
    for codes, k, weights in tiny_cases(n, d, 40):
        best = best_under_guarantee(codes, k, weights)
        assert solve(codes, k, weights, model="candidates").bound <= best


def test_no_partition_beats_the_strict_bound():
    for codes, k, weights in tiny_cases(6, 4, 20):
        assert solve(codes, k, weights, strict=True).bound <= best_strict(codes, k, weights) + 1e-9


def test_tiny_safe_releases_lie_around_the_optimum():
    figures = []
    for codes, k, weights in tiny_cases(5, 4, 60):
        best = best_safe(k, lambda rows, c=codes, w=weights: (np.ptp(c[rows], axis=0) > 0) @ w)
        release = solve(codes, k, weights)
        assert release.bound - 1e-9 <= best <= release.value + 1e-9
        figures.append((release.bound, best, release.value))
    bound, best, value = np.sum(figures, axis=0)
    assert 0.97 * best < bound and value < 1.01 * best


def test_small_safe_releases_lie_around_the_optimum_of_highs():
    rng, figures = np.random.default_rng(2), []
    for case in range(12):
        codes = rng.integers(4, size=(40, 3))
        k = rng.integers(1, 5, 40) if case % 2 else np.full(40, 2 + case % 4 // 2)
        weights = rng.choice([0.5, 1, 3], 3) if case % 3 == 0 else np.ones(3)
        best, release = safe_masks_by_highs(codes, k, weights, True), solve(codes, k, weights)
        assert release.bound - 1e-6 <= best <= release.value + 1e-6
        figures.append((release.bound, best, release.value))
    bound, best, value = np.sum(figures, axis=0)
    assert 0.93 * best < bound and value < 1.04 * best


@pytest.mark.parametrize("high", [6, 12])
def test_the_bound_is_close_to_the_linear_programme(high):
    rng = np.random.default_rng(high)
    codes, k = rng.integers([9, 5, 4, 3], size=(300, 4)), rng.integers(6, high + 1, 300)
    relaxed, release = safe_masks_by_highs(codes, k, np.ones(4), False), solve(codes, k)
    assert 0.96 * relaxed <= release.bound <= np.ceil(relaxed) <= release.value <= 1.04 * relaxed


def test_shares_that_just_fill_a_row_cost_nothing():
    # Three thirds hide the copies for free, although a third is no binary fraction.
    release = solve([[0], [0], [0], [1], [2]], np.array([3, 3, 3, 2, 2]))
    assert release.bound == release.value == 2


def test_narrow_tables_get_each_rows_exact_cheapest_mask():
    rng = np.random.default_rng(1)
    for _ in range(10):
        codes, k = skewed_table(rng, 120, 5, 8), rng.integers(1, 4, 120)
        weights = rng.integers(1, 5, 5).astype(float)
        least = cheapest_masks(codes, k, weights)
        floor = solve(codes, k, weights, strict=True).bound
        assert least.sum() <= floor <= least.sum() + k.max() * weights.sum()


@pytest.mark.parametrize("work", [1, 10, 40])
@pytest.mark.parametrize("scans", [0, 50])
def test_a_walk_that_is_cut_short_still_gives_a_bound(work, scans):
    config = BoundConfig(pattern_work=work, scan_words=scans)
    rng = np.random.default_rng(work)
    codes, k = skewed_table(rng, 80, 8, 8), rng.integers(1, 6, 80)
    weights = rng.choice([0.5, 1, 3], 8)
    table = pack(codes, np.arange(8), weights)
    found = row_bounds(table, np.ones_like(k), k, k > 1, config, Executor())
    assert (found <= cheapest_masks(codes, k, weights)).all()
    assert found.any() or (work, scans) == (1, 0)


@pytest.mark.parametrize(("effort", "k"), [(800, 55), (8, 20)])
def test_ranges_beyond_the_rows_that_were_searched_are_bounded_too(effort, k):
    config = BoundConfig(tree_work=effort, branching_work=effort)
    values = np.arange(120) ** 3
    needs = np.full(120, k)
    problem = Problem([Ranges(from_numpy(0, values), "*")], needs, np.ones(1), Constraints())
    found = Generalization.for_bound(problem).row_bounds(
        problem.alike, np.ones_like(needs), needs, config, Executor()
    )
    widths = (values[k - 1 :] - values[: 1 - k]) / values[-1]
    cheapest = np.array([widths[max(row - k + 1, 0) : row + 1].min() for row in range(120)])
    assert (found <= cheapest).all() and found.sum() > 0.3 * cheapest.sum()
