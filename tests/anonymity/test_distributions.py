from collections import Counter

import numpy as np
import pytest

from bmatch.anonymity import Hierarchy
from bmatch.anonymity._data.column import column_of
from bmatch.anonymity._data.dictionary import DictionaryBuilder
from bmatch.anonymity._hierarchies.choice import attribute_of
from bmatch.anonymity._pipeline.run import ReleasedColumn
from bmatch.anonymity._report.distributions import _distribution
from bmatch.core._runtime.executor import Executor
from bmatch.io._values import Notation


def bars(before, after, form=None, k=2):
    builder, cells = DictionaryBuilder(), Counter(after)
    builder.add(0, column_of("x", np.arange(len(before)), list(before)))
    values, _ = builder.finish("x", Notation(), np.array([0, len(before)]), Executor())
    released = ReleasedColumn(list(cells), [], np.array(list(cells.values())))
    found = _distribution(values, attribute_of(values, form, "*"), released, values.counts, "*", k)
    rows = found["distribution"]
    shown = sum(bar["after"] + bar["generalised"] for bar in rows)
    assert shown + found["masked_cells"] == pytest.approx(len(before), abs=0.1)
    return {bar["label"]: (bar["before"], bar["after"], bar["generalised"]) for bar in rows}


def test_values_that_few_hold_are_pooled():
    assert bars("aaabbcd", list("aa*****")) == {"a": (3, 2, 0), "b": (2, 0, 0), None: (2, 0, 0)}
    assert bars("aaabbcd", list("aaa****"), k=3) == {"a": (3, 3, 0), None: (4, 0, 0)}


def test_ranges_are_spread_over_their_values_in_numeric_order():
    before = ["10", "10", "9", "9", "-3", "-3", "?", "?"]
    after = ["[-3 to 10]"] * 3 + ["[9 to 10]"] * 2 + ["-3", "?", "*"]
    assert list(bars(before, after, "range").items()) == [
        ("-3", (2, 1, 1)),
        ("9", (2, 0, 2)),
        ("10", (2, 0, 2)),
        ("?", (2, 1, 0)),
    ]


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
    found = bars(cells, cells, k=5)
    assert 5 < len(found) <= 12
    assert min(before for before, *_ in found.values()) >= 5
