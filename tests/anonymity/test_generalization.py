import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import Hierarchy, anonymize, verify
from tests.anonymity.oracles import best_safe, skewed_table
from tests.anonymity.tuning import searching

DIGITS = Hierarchy([value, f"half {value // 2}", f"third {value // 6}"] for value in range(12))
FORMS = {0: "range", 1: "set", 2: DIGITS}


@pytest.fixture
def hurried():
    """Less search, for tests that are about validity."""
    with searching(effort=70):
        yield


def mixed_table(rng, n):
    return np.c_[rng.integers(-20, 60, n), rng.integers(0, [5, 12, 2], (n, 3))]


def penalty(table, rows, weights):
    """The loss of one released row that admits `rows`, straight from the definition."""
    numbers, words, digits, plain = table[rows].T
    known = [set(column) for column in table.T]
    step = next(step for step in (1, 2, 6, 12) if len(set(digits // step)) == 1)
    below = sum(value // step == digits[0] // step for value in known[2])
    return np.dot(
        weights,
        [
            np.ptp(numbers) / (np.ptp(table[:, 0]) or 1),
            len(set(words)) / len(known[1]) * (len(set(words)) > 1),
            below / len(known[2]) * (step > 1),
            len(set(plain)) > 1,
        ],
    )


def optima(table, k, weights):
    """The least loss over all symmetric covers, and over all partitions."""
    n = len(table)
    subsets = [[row for row in range(n) if bits >> row & 1] for bits in range(2**n)]
    costs = np.array([penalty(table, rows, weights) if rows else 0 for rows in subsets])
    graphs = np.arange(2 ** (n * (n - 1) // 2))
    around = np.tile(1 << np.arange(n), (len(graphs), 1))
    for bit, (a, b) in enumerate(itertools.combinations(range(n), 2)):
        around[:, a] |= (graphs >> bit & 1) << b
        around[:, b] |= (graphs >> bit & 1) << a
    valid = (np.bitwise_count(around) >= k).all(axis=1)
    overlap = around[:, :, None] & around[:, None, :]
    partition = ((overlap == 0) | (overlap == around[:, None, :])).all(axis=(1, 2))
    losses = costs[around].sum(axis=1)
    return losses[valid].min(), losses[valid & partition].min()


def test_tiny_tables_are_near_the_optimum_and_the_bound_is_below_it():
    rng = np.random.default_rng(0)
    found, best, bounds = np.zeros((3, 30, 2))
    for case in range(30):
        table, weights = mixed_table(rng, 6), rng.choice([0, 0.5, 1, 3], 4)
        k = rng.integers(1, 5, 6) if case % 2 else np.full(6, rng.integers(2, 4))
        k[0] = 6 if case % 10 == 9 else k[0]
        best[case] = optima(table, k, weights)
        for strict, model in enumerate(["candidates", "strict"]):
            options = dict(generalize=FORMS, model=model, weights=dict(enumerate(weights)))
            result = anonymize(table, k, random_state=case, **options)
            found[case, strict], bounds[case, strict] = result.value, result.bound
    # The default may beat every symmetric cover, since its rows need not admit each other.
    assert (bounds <= best + 1e-9).all() and (best[:, 1] <= found[:, 1] + 1e-9).all()
    assert (found.sum(axis=0) <= [1.03, 1.01] * best.sum(axis=0)).all()
    assert bounds[:, 1].sum() > 0.7 * best[:, 1].sum()


def test_tiny_safe_releases_lie_around_the_optimum():
    rng, figures = np.random.default_rng(7), []
    for case in range(30):
        table, weights = mixed_table(rng, 5), rng.choice([0, 0.5, 1, 3], 4)
        k = rng.integers(1, 5, 5) if case % 2 else np.full(5, rng.integers(2, 4))
        best = best_safe(k, partial(penalty, table, weights=weights))
        result = anonymize(table, k, generalize=FORMS, weights=dict(enumerate(weights)))
        assert result.bound - 1e-9 <= best <= result.value + 1e-9
        figures.append((result.bound, best, result.value))
    bound, best, value = np.sum(figures, axis=0)
    assert 0.75 * best < bound and value < 1.02 * best


@pytest.mark.parametrize("seed", range(6))
def test_no_form_loses_more_than_masking_nor_the_default_more_than_strict(seed):
    rng = np.random.default_rng(seed)
    table, k = skewed_table(rng, 240, 5, 12), rng.integers(2, 3 + 2 * seed, 240)
    weights = dict(enumerate(rng.choice([0, 1, 1, 4], 5).tolist()))
    losses = {}
    for model in ("candidates", "probabilistic", "strict"):
        options = dict(model=model, weights=weights, random_state=seed)
        losses[model] = np.array(
            [
                anonymize(table, k, generalize=forms, **options).value
                for forms in (None, {seed % 5: FORMS[seed % 3]})
            ]
        )
        assert losses[model][1] <= losses[model][0] + 1e-9
    assert (losses["probabilistic"] <= losses["strict"] + 1e-9).all()


def test_the_bound_is_at_most_the_cheapest_closure_of_each_row():
    rng = np.random.default_rng(1)
    table = mixed_table(rng, 60)[:, :1] * [1, 0, 0, 0] + rng.integers(0, [1, 3, 1, 2], (60, 4))
    cheapest = 0
    for row in table:
        best = np.inf
        for words, plain in itertools.product(range(1, 8), [False, True]):
            near = (words >> table[:, 1] & 1 > 0) & (plain | (table[:, 3] == row[3]))
            numbers = np.sort(table[near, 0])
            low, high = numbers[:-4], numbers[4:]
            if words >> row[1] & 1 and len(low):
                width = (np.maximum(high, row[0]) - np.minimum(low, row[0])).min()
                members = words.bit_count() / 3 * (words.bit_count() > 1)
                best = min(best, width / np.ptp(table[:, 0]) + members + plain)
        cheapest += best
    assert 0.95 * cheapest < anonymize(table, 5, generalize=FORMS).bound <= cheapest


def loss_of_text(table, released):
    total = 0
    for number, word, digit, plain in released.astype(str):
        ends = [int(end) for end in number.strip("[]").split(" to ")]
        total += (ends[-1] - ends[0]) / np.ptp(table[:, 0]) + (plain == "*")
        total += 1 if word == "*" else (word.count("|") + 1) / 5 * ("|" in word)
        total += {"half": 2 / 12, "third": 6 / 12, "*": 1}.get(digit.split()[0], 0)
    return total


@pytest.mark.parametrize(
    "demands",
    [
        lambda rng, n: 4,
        lambda rng, n: rng.integers(1, 12, n),
        lambda rng, n: 300,
        lambda rng, n: np.where(np.arange(n) == 7, n, 3),
        lambda rng, n: np.r_[n // 2, 400, 400, 90, np.full(n - 4, 2)],
        lambda rng, n: np.where(rng.random(n) < 0.3, 150, 1),
    ],
)
def test_releases_verify_and_report_the_loss_of_their_text(hurried, demands):
    rng = np.random.default_rng(2)
    table = np.c_[mixed_table(rng, 1100), np.arange(1100)]
    k = demands(rng, len(table))
    losses = []
    for model in ("strict", "probabilistic", "candidates"):
        result = anonymize(table, k, keep=[4], generalize=FORMS, model=model, random_state=0)
        assert verify(table, result.table, k, keep=[4], generalize=FORMS, model=model).ok
        assert result.value == pytest.approx(loss_of_text(table, result.table[:, :4]))
        assert 0 < result.bound <= result.value
        losses.append(result.value)
    assert losses[2] <= losses[1] <= losses[0]


def test_one_person_with_k_equal_to_n_does_not_merge_everyone(hurried):
    table = np.arange(2000)[:, None]
    result = anonymize(table, np.where(table[:, 0] == 1000, 2000, 2), generalize={0: "range"})
    assert result.utility == pytest.approx(0.75, abs=0.005)
    assert 0 <= result.gap < 0.01


def test_near_ages_group_together():
    ages = np.random.default_rng(3).permutation(3000)[:, None]
    result = anonymize(ages, 5, generalize={0: "range"}, strict=True, random_state=0)
    assert result.value <= 1.1 * 3000 * 4 / 2999


def test_sets_of_very_many_values_verify(hurried):
    table = np.random.default_rng(4).integers(0, [700, 3], (1000, 2))
    result = anonymize(table, 4, generalize={0: "set"}, random_state=0)
    assert verify(table, result.table, 4).ok
    assert result.column_loss[1] == 0 and result.column_loss[0] < 4 / 500


def test_the_answer_is_the_same_on_any_number_of_threads(hurried):
    rng = np.random.default_rng(5)
    table, k = mixed_table(rng, 2500), rng.integers(2, 8, 2500)
    one, three = (
        anonymize(table, k, generalize=FORMS, random_state=1, n_threads=n) for n in (1, 3)
    )
    assert (one.table == three.table).all() and (one.value, one.bound) == (three.value, three.bound)


@pytest.mark.parametrize("stage", ["Reading", "Choosing cells", "Bounding"])
def test_an_interrupt_stops_the_work(stage):
    def progress(name, done, total):
        assert 0 <= done <= total
        if name == stage:
            raise KeyboardInterrupt

    table = mixed_table(np.random.default_rng(6), 200)
    with pytest.raises(KeyboardInterrupt):
        anonymize(table, 3, generalize=FORMS, progress=progress)


def test_part_of_adult_with_its_hierarchies(hurried, data):
    table = pd.read_csv(data / "tables/arx/adult.csv.gz", sep=";", nrows=1500)
    forms = {
        name: Hierarchy.read(data / f"tables/arx/adult_hierarchy_{name}.csv")
        for name in table.columns[:8]
    }
    result = anonymize(table, 10, keep=["salary-class"], generalize=forms, random_state=0)
    assert verify(table, result.table, 10, keep=["salary-class"], generalize=forms).ok
    assert result.utility > 0.7


def test_ranges_and_sets_lose_less_than_mondrian():
    pytest.importorskip("anonypy")
    from benchmarks.generalisation import census, forms_of, mondrian, penalty_of

    table = census(300)
    theirs = penalty_of(table, mondrian(table, 10))
    for strict in (False, True):
        result = anonymize(table, 10, generalize=forms_of(table), strict=strict, random_state=0)
        assert penalty_of(table, result.table) == pytest.approx(1 - result.utility)
        assert 1 - result.utility < 0.8 * theirs
