import numpy as np
import pytest

from bmatch.anonymity._solve.masks import bound
from bmatch.anonymity._solve.masks.bound import lower_bound
from tests.anonymity.suppression_oracles import (
    best_strict,
    best_symmetric,
    best_under_guarantee,
    cheapest_masks,
    skewed_table,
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
        assert lower_bound(codes, k, weights, symmetric=False) <= best


def test_no_cover_beats_the_symmetric_bound():
    for codes, k, weights in tiny_cases(6, 4, 20):
        floor = lower_bound(codes, k, weights, symmetric=True)
        assert floor <= best_symmetric(codes, k, weights) <= best_strict(codes, k, weights) + 1e-9


def test_the_symmetric_bound_does_not_hold_for_every_release_that_meets_the_guarantee():
    codes = np.array([[0, 0], [0, 1], [1, 2], [1, 3], [2, 4], [2, 5]], np.int32)
    k, weights = np.full(6, 3), np.ones(2)
    best = best_under_guarantee(codes, k, weights)
    assert lower_bound(codes, k, weights, symmetric=False) <= best
    assert lower_bound(codes, k, weights, symmetric=True) > best


def test_narrow_tables_get_each_rows_exact_cheapest_mask():
    rng = np.random.default_rng(1)
    for _ in range(10):
        codes, k = skewed_table(rng, 120, 5, 8), rng.integers(1, 4, 120)
        weights = rng.integers(1, 5, 5).astype(float)
        least = cheapest_masks(codes, k, weights)
        floor = lower_bound(codes, k, weights, symmetric=True)
        assert least.sum() <= floor <= least.sum() + k.max() * weights.sum()


@pytest.mark.parametrize("work", [1, 10, 40])
@pytest.mark.parametrize("scans", [0, 50])
def test_a_walk_that_is_cut_short_still_gives_a_bound(monkeypatch, work, scans):
    monkeypatch.setattr(bound, "PATTERN_WORK", work)
    monkeypatch.setattr(bound, "EXACT_WORDS", scans)
    monkeypatch.setattr(bound, "SLICE", 3)
    rng = np.random.default_rng(work)
    codes, k = skewed_table(rng, 80, 8, 8), rng.integers(1, 6, 80)
    weights = rng.choice([0.5, 1, 3], 8)
    table = bound.pack(codes, np.arange(8), weights)
    floors = bound._row_bounds(table, k, k > 1, 1, None)
    assert (floors <= cheapest_masks(codes, k, weights)).all()
    assert floors.any() or (work, scans) == (1, 0)
