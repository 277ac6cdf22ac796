"""Bands, prefixes and the calendar, held levels, and declared missing values."""

import re

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import Bands, Calendar, CellError, Hierarchy, Prefix, anonymize, verify
from tests.anonymity.oracles import best_safe


def published(values, form, k=1, **options):
    """Each value's cell. The verifier must pass them with the form and, for a rule, without."""
    table = pd.DataFrame({"x": pd.Series(values, dtype=object), "row": range(len(values))})
    roles = {"keep": "row", "strict": True, **options}
    made = anonymize(table, k, generalize={"x": form}, **roles)
    for known in [{"x": form}] + [None] * (not isinstance(form, Hierarchy)):
        verdict = verify(table, made.table, k, generalize=known, **roles)
        assert verdict.ok, verdict.reason
    assert made.bound <= made.value
    return made.table.sort_values("row")["x"].tolist()


@pytest.mark.parametrize(
    ("form", "cells"),
    [
        (Bands(5), {0: "0-4", 30: "30-34", 34: "30-34", 35: "35-39", -1: "-5 to -1"}),
        (Bands(5, bottom=18, top=87), {3: "<18", 18: "18-19", 86: "85-86", 87: "87+", 140: "87+"}),
        (Bands([0, 18, 65]), {-2: "<0", 17: "0-17", 18: "18-64", 65: "65+"}),
        (Bands(edges=[1, 2, float("inf")]), {1: "1", 7: "2+"}),
        (Bands(0.1), {"0.3": "0.3-<0.4", "0.29": "0.2-<0.3"}),
        (Bands(5), {"34.5": "30-<35", "35": "35-<40"}),
        (Bands(1000), {"$1,250.00": "1000-1999", "$980": "0-999"}),
        (Bands(10), {"<5": "<5", "7": "5-9", "84": "80-84", "85+": "85+", "93": "85+"}),
        (Bands(5).at(2), {31: "20-39", 40: "40-59"}),
        (Prefix(3), {"00501": "005**", "10001-1234": "100**", "81667": "816**", "7": "7"}),
        (Prefix(5), {"00501": "00501", "10001": "10001"}),
        (Calendar("month"), {"2020-03-31 23:00": "2020-03", "15JAN1980": "1980-01"}),
        (Calendar("quarter"), {"31/12/1999": "1999-Q4", "01/04/2000": "2000-Q2"}),
        (Calendar("year"), {"01/02/2020": "2020", "03/04/2021": "2021"}),
        (Calendar("decade"), {1989: "1980s", 1990: "1990s"}),
    ],
)
def test_the_finest_label_is_published_even_where_nobody_asks(form, cells):
    assert published(list(cells), form) == list(cells.values())


@pytest.mark.parametrize(
    ("values", "form", "cell"),
    [
        ([31, 36], Bands(5), "30-39"),
        ([21, 36], Bands(5), "20-39"),
        ([86, 97], Bands(5, top=90), "80+"),
        (["00501", "00612"], Prefix(3), "00***"),
        (["2020-01-15", "2020-03-01"], Calendar("month"), "2020-Q1"),
        (["2020-01-15", "2020-04-01"], Calendar("month"), "2020"),
        (["2020-01-15", "2029-04-01"], Calendar("month"), "2020s"),
        (["2019-12-31", "2020-01-01"], Calendar("month"), "*"),
        ([31, 36], Bands(5, fixed=True), "*"),
    ],
)
def test_labels_widen_where_they_must(values, form, cell):
    others = {Bands: [5, 55], Prefix: ["77777", "88888"], Calendar: ["1950-01-01", "1960-01-01"]}
    assert published(values + 2 * others[type(form)], form, 2)[:2] == [cell] * 2


TOWNS = Hierarchy(
    [["Oslo", "Norway", "North"], ["Bergen", "Norway", "North"], ["Lund", "Sweden", "North"],
     ["Rome", "Italy", "South"]]
)  # fmt: skip


def test_any_hierarchy_can_start_at_a_level_or_be_held_to_it():
    towns = ["Oslo", "Lund", "Rome", "Rome"]
    assert published(towns, TOWNS.at(1), 2) == ["North", "North", "Italy", "Italy"]
    assert published(towns, TOWNS.at(1, fixed=True), 2) == ["*", "*", "Italy", "Italy"]
    assert published(towns, TOWNS.at(0, fixed=True), 2) == ["*", "*", "Rome", "Rome"]
    with pytest.raises(ValueError, match="its widest is 2"):
        published(towns, TOWNS.at(3))


def test_the_verifier_refuses_what_is_finer_wider_or_untrue():
    ages = [[31], [31], [36], [38], [70], [70], [10], [10]]
    rest = [["70-74"]] * 2 + [["10-14"]] * 2

    def passes(first, second, form=None):
        rows = [[first]] * 2 + [[second]] * 2 + rest
        return verify(ages, rows, 2, generalize=form and {0: form}).ok

    assert passes("30-34", "30-39", Bands(5)) and passes("30-34", "35-39") and passes(31, "36+")
    assert not passes(31, "35-39", Bands(5)) and not passes("30-34", "30-39", Bands(5, fixed=True))
    assert (
        not passes("30-34", "35-37") and not passes("32-34", "35-39") and not passes("<31", "36+")
    )


def test_another_tools_release_may_use_any_level():
    ages = Hierarchy([[16, "15-19", "0-19"], [19, "15-19", "0-19"], [42, "40-44", "40-59"]])
    table, options = [[16], [19], [42], [42]], {"generalize": {0: ages}}
    assert verify(table, [["0-19"]] * 2 + [["40-59"]] * 2, 2, **options).ok
    assert not verify(table, [["0-19"]] * 3 + [["40-59"]], 1, **options).ok


def test_missing_values_need_no_row_and_all_others_are_named_at_once():
    assert published(["Oslo", "NA", "?"], TOWNS) == ["Oslo", "NA", "?"]
    with pytest.raises(CellError, match="row 1, column 'x': 'Paris', 'Graz' are not in"):
        published(["Oslo", "Paris", "NA", "Graz"], TOWNS)


@pytest.mark.parametrize("form", ["range", Bands(50)])
@pytest.mark.parametrize("code", [-99, "-99.0"])
def test_declared_codes_lie_in_no_band_or_range(form, code):
    cells = published([code, 18, 19, 20, 999, 999], form, 2, missing={"x": [-99, "999"]})
    assert cells[0] == "*" and cells[4:] == [999, 999]


def test_dates_ask_only_for_what_matters():
    short = ["15-Jan-80", "20-Feb-81", "3-Mar-90", "4-Apr-91"]
    assert published(short, "range", 2)[0] == "[15-Jan-80 to 20-Feb-81]"
    assert published(["1/15/80", "2/20/81"], "range", 2)[0] == "[1/15/80 to 2/20/81]"
    around = ["1/15/98", "1/15/99", "1/15/01", "1/15/02"]
    for values, form in ((short, Calendar("year")), (around, "range")):
        with pytest.raises(CellError, match=r"century.*first_year"):
            published(values, form)
    assert published(around, Calendar("year"), first_year=1930) == ["1998", "1999", "2001", "2002"]
    with pytest.raises(CellError, match="day_first"):
        published(["01/02/2020"], Calendar("month"))
    assert published(["01/02/2020"], Calendar("month"), day_first=False) == ["2020-01"]


def test_top_coded_values_have_their_place_in_ranges():
    assert published(["18", "19", "89", "90+"], "range", 2)[2] == "[89 to 90+]"


@pytest.mark.parametrize(
    "build",
    [lambda: Bands(0), lambda: Bands([5, 5]), lambda: Bands(5, bottom=9, top=3), Bands,
     lambda: Prefix(0), lambda: Calendar("week"), lambda: Bands("5")],
)  # fmt: skip
def test_bad_rules(build):
    with pytest.raises((TypeError, ValueError)):
        build()


def test_the_loss_counts_the_finest_label_and_the_bound_holds():
    rng = np.random.default_rng(0)
    for _ in range(10):
        ages, k = rng.integers(40, size=5), rng.integers(1, 4, 5)
        distinct = np.unique(ages)

        def cost_of(rows, ages=ages, distinct=distinct):
            for width in (5, 10, 20):
                is_kept = width == 5 or len(np.unique(distinct // width)) >= 3
                if is_kept and np.ptp(ages[rows] // width) == 0:
                    count = np.count_nonzero(distinct // width == ages[rows[0]] // width)
                    return count / len(distinct) * (count > 1)
            return 1

        made = anonymize(ages[:, None], k, generalize={0: Bands(5)})
        assert made.bound - 1e-9 <= best_safe(k, cost_of) <= made.value + 1e-9
        assert made.mask.all()


def test_bank_ages_can_be_tabulated(data):
    table = pd.read_csv(data / "tables/bank-full.csv.gz", sep=";")
    roles = {"quasi": ["age", "job", "marital", "education"], "generalize": {"age": Bands(5)}}
    made = anonymize(table, 5, **roles)
    ages = made.table["age"]
    assert (ages == "*").mean() < 0.1 and ages.nunique() <= 30
    assert all(re.fullmatch(r"\*|\d*[05]-\d*[49]", label) for label in ages.unique())
    assert verify(table, made.table, 5, model="probabilistic", **roles).ok
