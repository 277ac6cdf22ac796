import pyarrow as pa
import pytest

from bmatch.anonymity._policy.applied import make_plan
from bmatch.anonymity._policy.forms import parse_form
from bmatch.anonymity._policy.policy import ColumnPolicy, Policy
from bmatch.anonymity._report.distributions import distribution
from bmatch.io._tables import parse_table


def bars(before, after, form=None, k=2):
    file = parse_table("\n".join(["x", *before]).encode(), "f", header=True)
    plan = make_plan(
        file, Policy(k=k, columns=(ColumnPolicy("x", generalize=form and parse_form(str(form))),))
    )
    found = distribution(plan, plan.column("x"), pa.chunked_array([after]))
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


def test_labels_are_spread_over_their_leaves(tmp_path):
    (tmp_path / "h").write_text("a;ab;abc;*\nb;ab;abc;*\nc;c;abc;*\nd;de;de;*\ne;de;de;*\n")
    after = ["ab"] * 2 + ["abc"] * 3 + ["de"] * 4 + ["*"]
    spread = {label: bar[2] for label, bar in bars("aabbccddee", after, tmp_path / "h").items()}
    assert spread == {"a": 2, "b": 2, "c": 1, "d": 2, "e": 2}


def test_many_numbers_are_binned_and_an_outlier_gets_no_bar():
    cells = [str(value) for value in (*range(100), 130)]
    found = bars(cells, cells, k=5)
    assert 5 < len(found) <= 12
    assert min(before for before, *_ in found.values()) >= 5
