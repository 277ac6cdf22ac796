"""Dates that are moved by one secret offset a person."""

import hmac
import warnings
from collections import Counter
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bmatch.anonymity import Calendar, CellError, Shift, anonymize, verify
from tests.anonymity.routes import small_sizes

pytestmark = pytest.mark.filterwarnings("ignore::bmatch.anonymity.RiskWarning")

KEY = bytes(range(32))
ROLES = {"quasi": "sex", "keep": ["n", "day"], "person": "id", "generalize": {"day": Shift(180)}}


def offset(person, days=180, key=KEY):
    """As the manual gives it."""
    subkey = hmac.digest(key, b"\xffshift by up to %d days" % days, "sha256")
    draw = int.from_bytes(hmac.digest(subkey, str(person).encode(), "sha256")[:8]) % (2 * days)
    return timedelta([*range(-days, 0), *range(1, days + 1)][draw])


def visits(n=80, seed=0):
    rng = np.random.default_rng(seed)
    ids = rng.integers(n // 4, size=n)
    moments = [datetime(2019, 1, 1) + timedelta(seconds=int(x)) for x in rng.integers(9e7, size=n)]
    table = pd.DataFrame({"id": ids, "n": range(n), "sex": np.array(["F", "M"])[ids % 2]})
    return table, moments, [x + offset(who) for x, who in zip(moments, ids, strict=True)]


def shifted(table, **options):
    """In the input's order, once `verify` has passed it."""
    options = ROLES | options
    release = anonymize(table, 1, pseudonym_key=KEY, **options).table
    assert (verdict := verify(table, release, 1, **options)), verdict.reason
    if isinstance(release, pa.Table):
        return release.sort_by("n")
    return release.sort_values("n", ignore_index=True)


def of_cells(cells, **options):
    table = pd.DataFrame({"id": range(len(cells)), "sex": "F", "day": cells})
    return shifted(table.assign(n=table["id"]), **options)["day"].tolist()


@pytest.mark.parametrize(
    "spell",
    [
        "{:%Y-%m-%dT%H:%M:%SZ}".format,
        "{:%Y-%m-%d %H:%M:%S.250-03:30}".format,
        "{:%d.%m.%Y}".format,
        "{:%Y%m%d}".format,
        "{:%Y%m%d%H%M%S}".format,
        "{:%d/%m/%y %H:%M}".format,
        "{0.month}/{0.day}/{0.year} {0:%I:%M %p}".format,
        "{0.day}.{0:%m.%Y}".format,
        "{0:%B} {0.day}, {0.year}".format,
        "{:%d-%b-%Y}".format,
        lambda x: f"{x:%d%b%y:%H:%M:%S}".upper(),
        lambda x: f"{x.day}. {x:%b}{'.' * (x.month != 5)} {x.year}",
    ],
)
def test_each_cell_keeps_its_notation(spell, configure):
    configure(*small_sizes(chunk_rows=20))
    table, true, moved = visits()
    assert shifted(table.assign(day=[*map(spell, true)]))["day"].tolist() == [*map(spell, moved)]


def test_no_spelling_tells_of_the_true_date():
    table, true, moved = visits()
    spaced = shifted(table.assign(day=[f"{x:%b} {x.day:2} {x.year}" for x in true]))
    assert spaced["day"].tolist() == [f"{x:%b} {x.day} {x.year}" for x in moved]
    # In London, Z would say that it was winter.
    local = [x.replace(tzinfo=UTC).astimezone(ZoneInfo("Europe/London")) for x in true]
    cells = shifted(table.assign(day=[x.isoformat().replace("+00:00", "Z") for x in local]))["day"]
    assert cells.tolist() == [f"{x.isoformat()}+00:00" for x in moved]
    fixed = pd.Series([x.astimezone(timezone(x.utcoffset())) for x in local], dtype=object)
    assert list(map(str, shifted(table.assign(day=fixed))["day"])) == [f"{x}+00:00" for x in moved]


OSLO = "Europe/Oslo"
IN_PANDAS = {
    "ns": lambda x: pd.Series(x, dtype="M8[ns]"),
    "s": lambda x: pd.Series(x, dtype="M8[s]"),
    "zoned": lambda x: pd.Series(x).dt.tz_localize("UTC").dt.tz_convert(OSLO),
    "zoned objects": lambda x: IN_PANDAS["zoned"](x).astype(object),
    "objects": lambda x: pd.Series(x, dtype=object),
    "dates": lambda x: pd.Series(x).dt.date,
    "periods": lambda x: pd.Series(x).dt.to_period("D"),
    "floats": lambda x: pd.Series(x).dt.strftime("%Y%m%d").astype(float),
    "integers": lambda x: IN_PANDAS["floats"](x).astype("Int32"),
    "categories": lambda x: pd.Series(x).dt.strftime("%Y-%m-%d").astype("category"),
    "arrow": lambda x: IN_PANDAS["zoned"](x).astype(pd.ArrowDtype(pa.timestamp("ms", OSLO))),
}


@pytest.mark.parametrize("kind", IN_PANDAS)
def test_columns_keep_their_types(kind, configure):
    configure(*small_sizes())
    table, true, moved = visits()
    true[5] = moved[5] = None
    given, expected = (table.assign(day=IN_PANDAS[kind](each)) for each in (true, moved))
    pd.testing.assert_series_equal(shifted(given)["day"], expected["day"])
    pd.testing.assert_series_equal(given["day"], IN_PANDAS[kind](true), check_names=False)
    arrow, expected = (pa.Table.from_pandas(each) for each in (given, expected))
    cells = shifted(arrow)["day"]
    assert cells.to_pylist() == expected["day"].to_pylist()
    assert cells.type == expected["day"].type or kind == "categories"


def test_arrays_keep_their_values():
    roles = {"person": 0, "pseudonym": 0, "keep": 1, "generalize": {1: Shift(180)}}
    for day, kind in (("9/9/2024", str), (np.datetime64("2024-09-09"), object)):
        table = np.array([[who, day] for who in "abcdefgh"], kind)
        cells = anonymize(table, None, **roles, pseudonym_key=KEY, day_first=True).table[:, 1]
        moved = [date(2024, 9, 9) + offset(who) for who in "abcdefgh"]
        spell = "{0.day}/{0.month}/{0.year}".format if kind is str else np.datetime64
        assert sorted(cells) == sorted(map(spell, moved))


def test_offsets_are_uniform_and_follow_only_the_id_and_the_key():
    table = pd.DataFrame({"id": range(6000), "n": range(6000), "sex": "F", "day": "2024-02-11"})
    options = ROLES | {"generalize": {"day": Shift(3)}}
    counts = Counter(shifted(table, **options)["day"])
    assert sorted(counts) == [f"2024-02-{day:02}" for day in (8, 9, 10, 12, 13, 14)]
    assert all(900 < count < 1100 for count in counts.values())
    few = table[:50]
    for ids in (few["id"].astype(float), few["id"].astype(str)):
        assert shifted(few.assign(id=ids)).equals(shifted(few))
    one, other = (anonymize(few, 1, **ROLES, random_state=0).table for _ in range(2))
    assert one["n"].equals(other["n"])
    assert not one["day"].equals(other["day"])


def test_missing_dates_stay_and_rows_without_an_id_share_an_offset():
    cells = ["", "NA", "9999-12-31", "2024-02-11"]
    expected = [*cells[:3], str(date(2024, 2, 11) + offset(3))]
    assert of_cells(cells, missing={"day": "9999-12-31"}) == expected
    assert of_cells(["", "NA"]) == ["", "NA"]
    table = pd.DataFrame({"id": ["", "NA", "a"], "n": range(3), "sex": "F", "day": "2024-02-11"})
    assert shifted(table)["day"][:2].tolist() == [str(date(2024, 2, 11) + offset(""))] * 2
    assert "2 rows have no id in 'id'" in " ".join(anonymize(table, 1, **ROLES).warnings)


@pytest.mark.parametrize(
    ("cells", "options", "row", "problem"),
    [
        (["2024-02-11", "next week"], {}, 1, "'next week' is not a date with a day"),
        (["2024-02-11", "2024-02"], {}, 1, "not a date with a day"),
        ([2023, 2024], {}, 0, "not a date with a day"),
        (["2024-02-11", "2023-02-29"], {}, 1, "not a date"),
        (["2024-02-11 25:00"], {}, 0, "not a date"),
        (["13/02/2024", "14/02/2024", "02/13/2024"], {}, 2, "not a date"),
        (["13/02/2024"], {"day_first": False}, 0, "not a date"),
        (["2024-02-11", "01/01/2024"], {}, 1, "either the day or the month first"),
        (["15JAN80", "15JAN20"], {}, 0, "first_year="),
        (["15JAN30", "15JAN29"], {"first_year": 1930}, 0, "four digits"),
        (["2024-02-11", "9999-12-31"], {}, 1, "end of the calendar.*missing="),
        (["0001-01-01"], {}, 0, "end of the calendar"),
        ([pd.Timestamp.max], {}, 0, "end of the calendar"),
        (["1970-01-01", "1970-03-01"], {"missing": {"day": "1970-01-01"}}, 1, "shifted onto"),
    ],
)
def test_bad_dates_are_refused_by_row(cells, options, row, problem, configure):
    configure(*small_sizes(chunk_rows=1))
    with pytest.raises(CellError, match=problem) as error:
        of_cells(cells, **options)
    assert (error.value.row, error.value.column) == (row, "day")


def test_the_true_dates_settle_how_the_shifted_ones_are_read():
    """They may all have a day below 13, or cross the century."""
    options = {"protect": "persons", "pseudonym": "id"}
    for day in (13, 31):
        true = date(2024, 1, day)
        cells = of_cells([f"{true:%d/%m/%Y}"] * 2, **options, generalize={"day": Shift(2)})
        assert cells == [f"{true + offset(who, 2):%d/%m/%Y}" for who in range(2)]
    moved = [f"{date(1999, 12, 1) + offset(who):%d%b%y}" for who in range(40)]
    assert of_cells(["01Dec99"] * 40, **options) == moved


def test_bad_arguments_name_the_mend(tmp_path):
    table = visits()[0].assign(day="2024-02-11", end="2024-02-12")
    for options, problem in (
        ({"quasi": "day", "keep": "n"}, "is a quasi-identifier.*--keep"),
        ({"person": None}, "--person"),
        ({"keep": ["day", "end"], "generalize": {"day": Shift(9), "end": Shift(8)}}, "the same"),
        ({"checkpoint": tmp_path}, "--key-file"),
    ):
        with pytest.raises(ValueError, match=problem):
            anonymize(table, 2, **ROLES | options)
    for days in (0, 10**6, 1.5):
        with pytest.raises((ValueError, TypeError), match="days"):
            Shift(days)


def test_a_checkpoint_resumes_under_its_key_and_does_not_hold_it(tmp_path):
    table, true, _ = visits()
    table, options = table.assign(day=true), ROLES | {"checkpoint": tmp_path}
    first, again = (anonymize(table, 2, **options, pseudonym_key=KEY).table for _ in range(2))
    assert first.equals(again)
    assert not any(KEY in file.read_bytes() for file in tmp_path.iterdir())
    with pytest.raises(ValueError, match="other input or settings"):
        anonymize(table, 2, **options, pseudonym_key=KEY[::-1])


def test_l_counts_the_shifted_dates():
    table = visits()[0].assign(day="2024-02-11")
    assert shifted(table, sensitive="day", l_diversity=3)["day"].nunique() > 3


def test_warnings():
    table, true, _ = visits()
    table = table.assign(day=true, born="1980-03-05", seen=true, paid=true)
    forms = {"day": Shift(180), "paid": Calendar("decade")}
    options = ROLES | {"quasi": "born", "keep": ["day", "seen", "paid"], "generalize": forms}
    release = anonymize(table, 2, **options)
    for notes in (release.warnings, verify(table, release.table, 2, **options).warnings):
        (exact,), (narrowed,) = ([x for x in notes if key in x] for key in ("exact", "narrowed"))
        assert "'seen'" in exact
        assert "shift:180" in exact
        assert "weekdays" in narrowed
        assert "here those in 'born', 'seen', 'paid';" in narrowed
    for cells, expected in (
        (["1900-01-01", "2024-02-11"], "1900-01-01, which looks like a placeholder"),
        ([f"2024-0{month}-15" for month in range(1, 5)], "one day of the month"),
        (["2024-02-11", "13/02/2024"], "2 notations"),
    ):
        assert expected not in " ".join(release.warnings)
        with warnings.catch_warnings(record=True, action="always") as caught:
            of_cells(cells)
        assert sum(expected in str(each.message) for each in caught) == 2
