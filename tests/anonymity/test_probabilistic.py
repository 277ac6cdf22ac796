from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.guesser import guess
from bmatch.anonymity import anonymize, verify
from bmatch.anonymity._models.choice import PROBABILISTIC
from bmatch.anonymity._models.probabilistic import FractionalSolution
from bmatch.anonymity._models.secret import Secret
from bmatch.anonymity._solvers.config import ColumnGenerationConfig, SolverConfig
from bmatch.core._runtime.config import config_context
from tests.anonymity.oracles import one_hot, skewed_table
from tests.anonymity.tuning import answer_with, solve_once

STAR = np.eye(9, 8, -1, int)
RNG = np.random.default_rng(0)
SMALL = {
    "star": (STAR, 2, None),
    "mixed k": (RNG.integers(3, size=(14, 3)), RNG.integers(1, 7, 14), None),
    "copies": (RNG.integers(2, size=(16, 3)), RNG.integers(3, 6, 16), None),
    "ranges": (RNG.integers(30, size=(12, 2)), RNG.integers(2, 5, 12), {0: "range", 1: "set"}),
}


def with_ids(table):
    return np.c_[table, np.arange(len(table))]


@pytest.mark.parametrize("name", SMALL)
def test_nobody_is_on_a_row_more_often_than_their_risk(monkeypatch, name):
    table, k, forms = SMALL[name]
    solve_once(monkeypatch)
    n, draws = len(table), 1500
    cells, places, tables = [Counter() for _ in table], np.zeros((n, n)), set()
    for seed in range(draws):
        made = anonymize(with_ids(table), k, keep=[-1], generalize=forms, random_state=seed)
        rows = [tuple(map(str, row)) for row in made.table[:, :-1]]
        tables.add(tuple(sorted(rows)))
        for place, person in enumerate(made.table[:, -1]):
            cells[person][rows[place]] += 1
            places[person, place] += 1
    assert len(tables) == 1, "the cells must not depend on the draw"
    best = np.array([max(count / rows.count(row) for row, count in own.items()) for own in cells])
    assert (made.risk <= 1 / np.asarray(k)).all()
    assert np.abs(best / draws - made.risk).max() < 4.5 * np.sqrt(0.25 / draws)
    assert np.abs(places / draws - 1 / n).max() < 4.5 * np.sqrt(1 / n / draws)


def solution_of(monkeypatch, table, k):
    answers = solve_once(monkeypatch)
    anonymize(table, k)
    return answers[0].solution


def drawn_patterns(solution, draws):
    secret = Secret(0)
    return np.array([PROBABILISTIC.draw(solution, secret, int).patterns for _ in range(draws)])


def test_the_draw_has_exactly_the_proven_marginals(monkeypatch):
    rng = np.random.default_rng(1)
    solution = solution_of(monkeypatch, rng.integers(4, size=(120, 4)), rng.integers(2, 60, 120))
    assert solution.unit > 2**30, "these k have no small common multiple"
    flows = np.zeros((len(solution.sizes()), len(solution.counts)))
    flows[solution.members, solution.patterns()] = solution.flows / solution.unit
    chances = (flows / solution.sizes()[:, None])[solution.groups]
    drawn = drawn_patterns(solution, 4000)
    assert all((np.bincount(each) == solution.counts).all() for each in drawn)
    seen = np.array([np.bincount(own, minlength=len(solution.counts)) for own in drawn.T]) / 4000
    assert (seen[chances == 0] == 0).all()
    assert (np.abs(seen - chances) <= 5 * np.sqrt(chances * (1 - chances) / 4000) + 1e-3).all()


def test_one_known_row_reveals_little_about_the_others(monkeypatch):
    solution = solution_of(monkeypatch, np.random.default_rng(2).integers(3, size=(60, 7)), 5)
    assert len(solution.counts) > 20, "strict groups would make this too easy"
    drawn = drawn_patterns(solution, 4000)
    assert len(np.unique(drawn, axis=0)) > 3900
    best = []
    for known in range(0, 60, 6):
        pattern = drawn[0, known]
        rows = np.maximum(solution.counts - (np.arange(len(solution.counts)) == pattern), 1)
        for own in np.delete(drawn[drawn[:, known] == pattern], known, axis=1).T:
            best.append((np.bincount(own, minlength=len(rows)) / len(own) / rows).max())
    assert np.mean(best) < 0.24 and np.max(best) < 0.6


def rates(table, k, **options):
    table = pd.DataFrame(table)
    made = anonymize(table.assign(id=range(len(table))), k, keep=["id"], random_state=0, **options)
    return guess(table, made.table.drop(columns="id"), made.table["id"].to_numpy())


def assert_safe(found, k, n):
    error = 3.5 * np.sqrt((k - 1) / k**2 / n)
    assert found.overall <= 1 / k + error and found.surest <= 1 / k + error * np.sqrt(20)


@pytest.mark.parametrize("forms", [None, {0: "set", 1: "range"}])
def test_the_guesser_does_not_beat_the_default(forms):
    table = one_hot(skewed_table(np.random.default_rng(3), 1000, 8, 16))
    assert_safe(rates(table, 10, generalize=forms), 10, 1000)


def test_the_guesser_is_not_misled_by_k_rows_that_admit_everyone():
    table = pd.DataFrame(skewed_table(np.random.default_rng(3), 300, 8, 16))
    released = table.astype(str)
    released[:10] = "*"
    assert guess(table, released, np.arange(300)).overall > 0.2


@pytest.mark.parametrize(("low", "gain"), [(10, 0.04), (2, 0.09)])
def test_part_of_the_diabetes_table(data, low, gain):
    path = data / "tables/diabetic_data.csv.gz"
    table = pd.read_csv(path, dtype=str, keep_default_na=False, nrows=3000).iloc[:, 2:-1]
    k = np.random.default_rng(4).integers(low, 11, 3000)
    assert anonymize(table, k).value <= (1 - gain) * anonymize(table, k, strict=True).value
    if low == 10:
        assert_safe(rates(table, 10), 10, 3000)


@pytest.mark.parametrize(("low", "gain"), [(10, 0.02), (2, 0.11)])
def test_ranges_and_sets_lose_less_than_strict(data, low, gain):
    table = pd.read_csv(data / "tables/arx/adult.csv.gz", sep=";", nrows=2000).iloc[:, :8]
    forms = dict.fromkeys(table, "set") | {"age": "range"}
    k = np.random.default_rng(5).integers(low, 11, 2000)
    safe, strict = (anonymize(table, k, generalize=forms, strict=s) for s in (False, True))
    assert safe.value <= (1 - gain) * strict.value
    assert verify(table, safe.table, k).model == "probabilistic"


@pytest.mark.parametrize("high", [[600], [600, 600, 599, 70], [150, 40], [33] * 20])
def test_a_few_people_with_a_very_high_k(high):
    table = skewed_table(np.random.default_rng(6), 600, 6, 9)
    k = np.r_[high, np.full(600 - len(high), 3)]
    made = anonymize(table, k)
    assert verify(table, made.table, k, model="probabilistic").ok
    assert made.value <= 1.1 * anonymize(table, k, method="variational", random_state=0).value


def test_the_equivalence_classes_are_kept_if_repairs_take_too_long():
    table = skewed_table(np.random.default_rng(7), 200, 6)
    with config_context(SolverConfig(column_generation=ColumnGenerationConfig(repair_work=0))):
        unrepaired = anonymize(table, 5).value
    assert anonymize(table, 5).value < unrepaired == anonymize(table, 5, strict=True).value


RING = FractionalSolution(
    groups=np.arange(3, dtype=np.int32),
    counts=np.ones(3, int),
    starts=np.arange(0, 7, 2),
    members=np.array([0, 1, 1, 2, 2, 0], np.int32),
    flows=np.full(6, 2),
    unit=4,
)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"flows": np.array([3, 1] * 3)}, "above 1/k"),
        ({"flows": np.array([2, 1] * 3)}, "do not add up"),
        ({"members": np.array([0, 0, 1, 1, 2, 2], np.int32)}, "counted twice"),
        ({"members": np.array([0, 1, 1, 2, 2, 3], np.int32)}, "does not exist"),
        ({"counts": np.array([2, 1, 1])}, "miscounted"),
        ({"unit": 2**62}, "overflow"),
    ],
)
def test_faulty_chances_are_never_released(monkeypatch, change, fault):
    def run(solution):
        answer_with(monkeypatch, solution, PROBABILISTIC)
        return anonymize([["a"], ["b"], ["c"]], 2)

    assert run(RING).value == 3
    with pytest.raises(RuntimeError, match=fault):
        run(replace(RING, **change))
