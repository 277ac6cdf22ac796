"""Each stage of the search for equivalence classes, alone, on both encodings."""

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import anonymize, verify
from tests.anonymity.oracles import skewed_table
from tests.anonymity.tuning import searching

MOVES = "recreate", "exchange", "narrow", "split"
FORMS = {"suppressed": None, "generalised": {0: "range", 1: "set", 2: "range"}}
DEMANDS = {
    "k": {"quasi": range(6), "model": "strict"},
    "persons and l": {"person": "who", "sensitive": "s", "l_diversity": 3},
    "t": {"quasi": range(6), "sensitive": "s", "t_closeness": 0.3},
}
every_form = pytest.mark.parametrize("forms", FORMS.values(), ids=FORMS)
every_demand = pytest.mark.parametrize("demands", DEMANDS.values(), ids=DEMANDS)


def table_and_k(n):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(skewed_table(rng, n, 6, 14))
    table = table.assign(who=rng.integers(n, size=n), s=rng.choice(list("abcd"), n))
    return table, rng.integers(2, 7, n)


@every_form
@every_demand
@pytest.mark.parametrize("move", MOVES)
def test_each_move_alone_gains_and_keeps_the_classes_feasible(move, demands, forms):
    table, k = table_and_k(500)
    # With persons, l or t the start depends on the secret key, so both runs need the same one.
    options = dict(generalize=forms, random_state=0, **demands)
    with searching(rounds=0):
        start = anonymize(table, k, **options)
    with searching(rounds=3, temperature=0, **{each: each == move for each in MOVES}):
        improved = anonymize(table, k, **options)
    for made in (start, improved):
        assert verify(table, made.table, k, generalize=forms, **demands).ok
    # Only plain suppression leaves so many units to spare that a split is sure to be found.
    may_find_none = move == "split" and (forms or "t_closeness" in demands)
    assert start.value - improved.value > (-1e-9 if may_find_none else 1e-9)


@every_form
@every_demand
def test_many_small_parts_give_one_answer_on_any_threads(demands, forms):
    table, k = table_and_k(900)
    options = dict(generalize=forms, weights={0: 2.5, 3: 0.3}, random_state=0, **demands)
    with searching(rounds=4, part_size=128, window=32):
        one, three = (anonymize(table, k, n_threads=count, **options) for count in (1, 3))
    assert one.table.equals(three.table)
    assert verify(table, one.table, k, generalize=forms, **demands).ok


def test_patterns_alone_find_classes_that_differ_in_one_column_each():
    rng = np.random.default_rng(1)
    table = np.repeat(rng.integers(1000, size=(60, 5)), 4, axis=0)
    table[np.arange(240), np.arange(240) // 4 % 5] = 1000 + np.arange(240)
    with searching(rounds=0):
        assert anonymize(rng.permutation(table), 4, strict=True).value == 240
