from collections import Counter

import numpy as np
import pytest

from bmatch.anonymity import Bands, Calendar, Hierarchy, Prefix
from bmatch.anonymity._data.column import column_of
from bmatch.anonymity._data.dictionary import DictionaryBuilder
from bmatch.anonymity._hierarchies.choice import attribute_of
from bmatch.anonymity._pipeline.released import ReleasedColumn
from bmatch.anonymity._report.distributions import _distribution
from bmatch.core._runtime.executor import Executor
from bmatch.io._values import Notation


def bars(before, after, form=None, k=None, labels=None):
    builder, cells = DictionaryBuilder(), Counter(after)
    builder.add(0, column_of("x", np.arange(len(before)), list(before)))
    values, _ = builder.finish("x", Notation(), np.array([0, len(before)]), Executor())
    released = ReleasedColumn(values, list(cells), np.r_[0 * values.counts, list(cells.values())])
    attribute, counts = attribute_of(values, form, "*"), values.counts
    found = _distribution(attribute, released, counts, counts, labels or {}, k or (2, 2))
    rows = found["distribution"]
    shown = sum(bar["after"] + bar["generalised"] for bar in rows)
    assert shown + found["masked_cells"] == pytest.approx(len(before), abs=0.1)
    return {bar["label"]: (bar["before"], bar["after"], bar["generalised"]) for bar in rows}


def test_values_that_few_hold_are_pooled():
    assert bars("aaabbcd", list("aa*****")) == {"a": (3, 2, 0), "b": (2, 0, 0), None: (2, 0, 0)}
    assert bars("aaabbcd", list("aaa****"), k=(3, 3)) == {"a": (3, 3, 0), None: (4, 0, 0)}


def test_ranges_are_spread_over_their_values_in_numeric_order():
    before = ["10", "10", "9", "9", "-3", "-3", "?", "?"]
    after = ["[-3 to 10]"] * 3 + ["9", "10", "-3", "?", "*"]
    assert list(bars(before, after, "range").items()) == [
        ("-3", (2, 1, 1)),
        ("9", (2, 1, 1)),
        ("10", (2, 1, 1)),
        ("?", (2, 1, 0)),
    ]


def test_a_number_is_named_only_if_the_release_shows_it():
    assert bars("112299", list("11****")) == {"1": (2, 2, 0), None: (4, 0, 0)}


def test_a_hidden_category_is_named_only_if_the_highest_k_hold_it():
    assert list(bars("aaabb", list("*****"), k=(2, 3))) == ["a", None]


def test_codes_are_shown_by_their_labels():
    labels = {"1": "North", "2": "South", "3": "Isles"}
    assert list(bars("1122223", list("**2222*"), labels=labels)) == ["South", "North", None]


@pytest.mark.parametrize(
    ("values", "form", "expected"),
    [
        (
            [18, 19, 22, 23, 26, 31, 91, 109],
            Bands(5, top=90),
            ["below 20-24", "20-24", "25-29 to 30-34", "90+"],
        ),
        (
            ["1931-02-03", "1931-07-07", "1950-01-09", "1950-03-30", "1988-12-24", "1999-05-06"],
            Calendar("year"),
            ["below 1950", "1950", "1988 and above"],
        ),
        (["10115", "10117", "20095", "20097", "99999"], Prefix(2), ["10***", "20***", None]),
        (["a", "a", "b", "b"], Hierarchy([["a", "ab"], ["b", "ab"]]).at(1), ["ab"]),
    ],
)
def test_no_bar_is_finer_than_the_form(values, form, expected):
    assert list(bars(list(map(str, values)), ["*"] * len(values), form)) == expected


@pytest.mark.parametrize("seed", range(12))
def test_bins_have_round_ends_and_open_outer_ones(seed):
    rng = np.random.default_rng(seed)
    numbers = rng.lognormal(0, rng.uniform(0.2, 1.5), 300) * 10.0 ** rng.integers(-3, 7) - seed
    days = np.datetime64("1950-01-02") + rng.integers(rng.integers(200, 30_000), size=300)
    for cells in ([f"{x:.9f}" for x in numbers], list(map(str, days))):
        found = bars(cells, ["*"] * 300, k=(5, 5))
        first, *_, last = found
        assert first.startswith(("below", "<")) and last.endswith(("and above", "+"))
        assert len(found) <= 24 and min(before for before, *_ in found.values()) >= 5
        assert not any(cell in label for cell in cells for label in found)


def test_sets_are_spread_over_their_members():
    after = ["{a|b}", "{a|b}", "{a|c}", "{a|c}", "b", "c"]
    assert bars("aabbcc", after, "set") == {"a": (2, 0, 2), "b": (2, 1, 1), "c": (2, 1, 1)}


def test_labels_are_spread_over_their_leaves():
    rows = ["a;ab;abc;*", "b;ab;abc;*", "c;c;abc;*", "d;de;de;*", "e;de;de;*"]
    hierarchy = Hierarchy([row.split(";") for row in rows])
    after = ["ab"] * 2 + ["abc"] * 3 + ["de"] * 4 + ["*"]
    spread = {label: bar[2] for label, bar in bars("aabbccddee", after, hierarchy).items()}
    assert spread == {"a": 2, "b": 2, "c": 1, "d": 2, "e": 2}


def test_many_numbers_are_binned_and_an_outlier_gets_no_bar():
    cells = [str(value) for value in (*range(100), 130)]
    found = bars(cells, cells, k=(5, 5))
    assert 5 < len(found) <= 12
    assert min(before for before, *_ in found.values()) >= 5
