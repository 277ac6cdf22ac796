"""Forms on kept columns, and top and bottom coding."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bmatch.anonymity import Bands, Calendar, CellError, Clip, Hierarchy, Prefix, anonymize, verify
from tests.anonymity.routes import small_sizes

INCOMES = pd.DataFrame(
    {"age": [30, 30, 30, 50, 50, 50], "pay": [21000, 24000, 9500000, 31000, 38000, 33000]}
)


def test_every_form_is_published_at_its_finest_level(configure):
    configure(*small_sizes())
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "id": range(300),
            "pay": rng.integers(0, 200, 300),
            "age": rng.integers(20, 30, 300),
            "zip": rng.choice(["00501", "00544", "10001"], 300),
            "day": pd.Timestamp(2020, 1, 1) + pd.to_timedelta(rng.integers(900, size=300), "D"),
            "town": rng.choice(["Oslo", "Lund", "Umeå"], 300),
            "debt": rng.normal(0, 10, 300),
        }
    )
    countries = {"Oslo": "Norway", "Lund": "Sweden", "Umeå": "Sweden"}
    forms = {"pay": Bands(50, top=100), "zip": Prefix(3), "day": Calendar("month")}
    forms |= {"town": Hierarchy(countries.items()).at(1), "debt": Clip(-5, 12.5)}
    options = {"quasi": "age", "keep": ["id", *forms], "generalize": forms}
    release = anonymize(table, 40, **options, fill=True)
    expected = {
        "pay": pd.cut(table["pay"], [-1, 49, 99, 200], labels=["0-49", "50-99", "100+"]),
        "zip": table["zip"].str[:3] + "**",
        "day": table["day"].dt.strftime("%Y-%m"),
        "town": table["town"].map(countries),
        "debt": table["debt"].clip(-5, 12.5),
    }
    for published in (release.table, release.filled):
        for name, cells in expected.items():
            assert list(published.sort_values("id")[name]) == list(cells)
    assert not any("exact dates" in note for note in release.warnings)
    assert release.value == anonymize(table, 40, quasi="age").value
    assert verify(table, release.table, 40, **options)
    exact = release.table.assign(debt=release.table["id"].map(table["debt"]))
    assert "column 'debt', which is kept" in verify(table, exact, 40, **options).reason


def test_l_and_disclosure_count_the_labels():
    options = {"sensitive": "pay", "generalize": {"pay": Bands(10000, top=100000)}}
    assert anonymize(INCOMES, 3, sensitive="pay").disclosed == 0
    plain = anonymize(INCOMES, 3, **options)
    assert plain.disclosed == verify(INCOMES, plain.table, 3, **options).disclosed == 3
    assert not verify(INCOMES, plain.table, 3, l_diversity=2, **options)
    diverse = anonymize(INCOMES, 3, l_diversity=2, **options)
    assert diverse.table.groupby("age")["pay"].nunique().min() >= 2 and diverse.disclosed == 0
    assert verify(INCOMES, diverse.table, 3, l_diversity=2, **options)


def test_t_compares_the_labels():
    table = pd.DataFrame({"age": [30, 30, 50, 50], "pay": [1, 200, 2, 900]})
    options = {"sensitive": "pay", "t_closeness": 0, "generalize": {"pay": Clip(10, 100)}}
    assert anonymize(table, 2, sensitive="pay", t_closeness=0).value == 4
    release = anonymize(table, 2, **options)
    assert release.value == 0 and verify(table, release.table, 2, **options)


@pytest.mark.parametrize("role", ["keep", "quasi"])
@pytest.mark.parametrize(
    "cells",
    [
        pa.array([5, None, 100, 700], pa.int16()),
        pa.array([5.1, None, 100, 700], pa.float32()),
        pa.array([5.1, None, 100.5, 700.5]),
        pa.array([Decimal("5.11"), None, Decimal("100.01"), Decimal("700.01")]),
    ],
    ids=lambda cells: str(cells.type),
)
@pytest.mark.parametrize("library", ["arrow", "pandas", "arrow in pandas"])
def test_clipped_numbers_keep_their_type(library, cells, role):
    table = pa.table({"age": [1, 1, 2, 2], "pay": cells})
    if library != "arrow":
        table = table.to_pandas(types_mapper=None if library == "pandas" else pd.ArrowDtype)
    options = {"keep": "pay" if role == "keep" else (), "generalize": {"pay": Clip(top=100)}}
    released = anonymize(table, 1, **options).table
    found = pa.table(released)["pay"]
    assert found.type == pa.table(table)["pay"].type
    assert found.sort().to_pylist() == [cells[0].as_py(), 100, 100, None]
    assert verify(table, released, 1, **options)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["5,25", "100,0", "700,5", "NA"], ["5,25", "100", "100", "NA"]),
        (["5.20", "100.00", "700.55", ""], ["5.20", "100.00", "100.00", ""]),
        (["$5", "$1,000", "-$7", "-99"], ["$5", "$100", "$0", "-99"]),
        (["5%", "120%", "100+", "-99"], None),
    ],
)
def test_a_limit_is_spelled_like_its_column(cells, expected):
    table = pd.DataFrame({"id": range(4), "pay": cells})
    options = {"keep": "pay", "generalize": {"pay": Clip(0, 100)}, "missing": {"pay": -99}}
    if expected is None:
        with pytest.raises(CellError, match="is not a number"):
            anonymize(table, 1, **options)
    else:
        released = anonymize(table, 1, **options, decimal="." if "$" in cells[0] else None).table
        assert list(released.sort_values("id")["pay"]) == expected


def test_categories_of_whole_numbers_beside_a_missing_one():
    table = pd.DataFrame({"age": [1, 1, 1], "pay": pd.Categorical([5, None, 700])})
    options = {"keep": "pay", "generalize": {"pay": Clip(top=100)}}
    released = anonymize(table, 3, **options).table
    assert sorted(released["pay"].dropna()) == [5, 100] and verify(table, released, 3, **options)


def test_an_array_of_whole_floats_stays_one():
    table, options = np.array([[1.0, 5], [1, 700]]), {"keep": 1, "generalize": {1: Clip(top=100)}}
    released = anonymize(table, 2, **options).table
    assert sorted(map(str, released[:, 1])) == ["100.0", "5.0"] and verify(
        table, released, 2, **options
    )


def test_a_clipped_quasi_identifier_is_masked_where_it_must_be():
    ages = [[30], [30], [41], [42], [90], [97], [104]]
    release = anonymize(ages, 2, generalize={0: Clip(top=90)})
    assert sorted(map(str, release.table[:, 0])) == ["*", "*", "30", "30", "90", "90", "90"]
    assert verify(ages, release.table, 2, generalize={0: Clip(top=90)})


def test_refusals():
    for form in ("range", "set"):
        with pytest.raises(ValueError, match="a kept column takes bands"):
            anonymize(INCOMES, 3, keep="pay", generalize={"pay": form})
    with pytest.raises(ValueError, match="holds whole numbers"):
        anonymize(INCOMES, 3, keep="pay", generalize={"pay": Clip(top=30000.5)})
    for limits in [(), (5, 5), (0, np.nan)]:
        with pytest.raises(ValueError, match=r"bottom|top"):
            Clip(*limits)
