"""Which rows whole persons keep, and in which slots, against brute force and SciPy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

from bmatch.anonymity import anonymize
from bmatch.anonymity._pipeline._assignments import cheapest_assignments
from bmatch.anonymity._pipeline.alignment import _nearness
from bmatch.anonymity._pipeline.config import PersonConfig, PipelineConfig
from bmatch.anonymity._pipeline.removal import remaining_counts
from bmatch.core._runtime.config import config_context


def is_safe(counts, k):
    counts = np.asarray(counts)
    return ((np.bincount(counts)[counts] >= k) | (counts == 0)).all()


@pytest.mark.parametrize("seed", range(30))
def test_no_plan_removes_fewer_rows(seed):
    rng = np.random.default_rng(seed)
    sizes, k = np.sort(rng.integers(1, 6, 6)), np.full(6, rng.integers(1, 5))
    plans = itertools.product(*(range(size + 1) for size in sizes))
    counts = remaining_counts(sizes, k, 0)
    assert is_safe(counts, k) and (counts <= sizes).all()
    assert counts.sum() == next(sum(x) for x in sorted(plans, key=sum)[::-1] if is_safe(x, k))


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("charge", [0, 0.2])
def test_everyone_gets_their_own_k(seed, charge):
    rng = np.random.default_rng(seed)
    sizes, k = np.sort(rng.geometric(0.25, 80)), rng.choice([1, 3, 5, 20], 80, p=[0.3] * 3 + [0.1])
    counts = remaining_counts(sizes, k, charge)
    assert is_safe(counts, k) and (counts <= sizes).all()
    assert counts.sum() >= remaining_counts(sizes, np.full(80, k.max()), charge).sum()


def test_one_high_k_costs_its_own_person_rows_and_not_others():
    sizes, k = np.repeat([2, 4], [30, 10]), np.r_[[3] * 39, 25]
    assert remaining_counts(sizes, k, 0.2).tolist() == [2] * 30 + [4] * 9 + [2]


def test_a_rare_size_is_charged_only_where_there_is_room():
    sizes = np.repeat([10, 11, 12], [6, 3, 2])
    table = pd.DataFrame({"id": np.arange(11).repeat(sizes), "age": 30})
    removed = [
        anonymize(table, 5, person="id", protect="persons", max_removed=share).removed
        for share in (0.02, 0.1)
    ]
    assert removed == [2, 7]
    common = np.repeat([10, 11, 12], 5)
    assert (remaining_counts(common, np.full(15, 5), 0.2) == common).all()


def test_the_people_of_a_common_size_need_not_all_be_listed():
    sizes = np.repeat([1, 5], [3, 400])
    table = pd.DataFrame({"id": np.arange(403).repeat(sizes), "age": 30})
    release = anonymize(table, 4, person="id", pseudonym="id", protect="persons")
    assert release.removed == 3 and set(release.table["id"].value_counts()) == {5}


@pytest.mark.parametrize("size", [1, 2, 5, 23])
def test_assignments_are_cheapest(size):
    rng = np.random.default_rng(size)
    costs = rng.integers(-9, 9, (40, size, size)) / 4
    moments = np.sort(rng.integers(3, size=(40, size)))
    costs[20:][(moments[:, None] != moments[..., None])[20:]] = np.inf
    for own, rows in zip(costs, cheapest_assignments(costs), strict=True):
        assert sorted(rows) == list(range(size))
        assert own[rows, np.arange(size)].sum() == own[linear_sum_assignment(own)].sum()


def test_nearness_is_what_a_lane_spares():
    points, others = np.random.default_rng(0).integers(-8, 8, (2, 50)) / 4
    spared = (1 - np.minimum(np.abs(points[:, None] - others), 1)).sum(axis=1)
    assert np.allclose(_nearness(points, np.sort(others)), spared)


def test_a_profile_loses_less_than_sorting():
    # Everyone has an m, and one other value that sorts before or after it.
    pairs = [(n, value) for n, other in enumerate("abcxyz") for value in ("m", other)]
    losses = []
    for rounds in (0, PersonConfig.rounds):
        with config_context(PipelineConfig(persons=PersonConfig(rounds=rounds))):
            losses.append(anonymize(pairs[2:], 5, person=0, protect="persons").value)
    assert losses == [10, 5]
