import random

import pytest

from bmatch.anonymity import CellError, Hierarchy, anonymize, verify
from bmatch.anonymity._hierarchies.sets import read_set, write_member, write_set


def published(values, form, k=2, **options):
    table = [[value] for value in values]
    result = anonymize(table, k, generalize={0: form}, strict=True, random_state=0, **options)
    assert verify(table, result.table, k, generalize={0: form}, strict=True, **options).ok
    return set(result.table[:, 0])


@pytest.mark.parametrize(
    "a, b, c, d",
    [
        ("-12", "-9", "100", "101"),
        ("-1,5", "-0,25", "9,5", "10"),
        ("999,5", "1.000,25", "1.000.000", "1.000.001"),
        ("999.5", "1,000.25", "1,000,000", "10,00,001"),
        ("999", "1 000", "9'000", "9\u00a0001"),
        ("0.999", "1.001", "9.500", "10.000"),
        ("\u22122", "1e-3", "1E3", "1001."),
        ("-$5", "$9", "$1,000.00", "$1,001"),
        ("9,5 %", "10 %", "80 %", "81%"),
        ("9007199254740992", "9007199254740993", "9007199254741992", "9007199254741993"),
        ("1999-12-31", "2000-01-01", "2020-02-28", "2020-02-29 10:00"),
        ("2020-01-01T23:00+05:00", "2020-01-01T19:00Z", "2021-01-01", "2021-01-02"),
        ("02.01.2020", "01.02.2020", "01.12.2021", "1.1.2022"),
        ("31/12/1999", "01/02/2000", "02/01/2020", "01/02/2020"),
        ("12/31/1999", "1/2/2000 9:30 AM", "1/2/2020 12:10 AM", "1/2/2020 1:00 PM"),
        ("31 Dec 1999", "Jan 2, 2000", "5-Mar-2020", "1 April 2020"),
        ("1999-12", "2000-01", "2020/9", "2020/10"),
    ],
)
def test_near_values_share_a_range_in_their_own_spelling(a, b, c, d):
    assert published([c, b, d, a], "range") == {f"[{a} to {b}]", f"[{c} to {d}]"}


def test_one_number_in_two_spellings_is_not_published_as_either():
    assert published(["7", "007", "50", "50"], "range") == {"[007 to 007]", "50"}


def test_missing_values_lie_in_no_range():
    assert published(["1", "2", "NA", "NA", None, None], "range") == {"[1 to 2]", "NA", None}
    assert published(["1", "2", "9", ""], "range") == {"[1 to 2]", "*"}
    assert published(["?", ""], "range") == {"*"}
    assert not verify([["1"], ["2"], ["?"]], [["[1 to 2]"]] * 3, 1).ok


@pytest.mark.parametrize(
    "values, row, message",
    [
        (["1", "2", "thirty", "4"], 2, "'thirty' is not a number or a date written like '1'"),
        (["2020-01-01", "2020-02-30", "2020-03-01"], 1, "not a number or a date"),
        (["$1", "$2", "3 \u20ac"], 2, "written like '\\$1'"),
        (["1,5", "2,5", "3.5"], 2, "written like '1,5'"),
        (["1", "inf"], 1, "not a number"),
        (["1/2", "1/2"], 0, "not a number or a date, so"),
        (["999", "1,234"], 1, "--decimal"),
        (["01/01/2020", "01/02/2020"], 1, "YYYY-MM-DD"),
    ],
)
def test_unreadable_or_ambiguous_values_are_named(values, row, message):
    with pytest.raises(CellError, match=message) as caught:
        published(values, "range")
    assert caught.value.row == row


def test_the_decimal_mark_settles_an_ambiguous_column():
    values = ["1", "1,234", "999", "998"]
    assert published(values, "range", decimal=",") == {"[1 to 1,234]", "[998 to 999]"}
    assert published(values, "range", decimal=".") == {"[1 to 998]", "[999 to 1,234]"}


def test_any_members_survive_the_notation_of_sets():
    rng = random.Random(0)
    for _ in range(2000):
        members = [
            "".join(rng.choices('a|{}" ,\n*', k=rng.randrange(4))) if rng.random() < 0.9 else None
            for _ in range(rng.randint(1, 4))
        ]
        assert read_set(write_set(map(write_member, members))) == members


def test_a_value_that_looks_like_a_set_is_told_apart_from_the_set():
    values = ["a", "b", "{a|b}", "{a|b}"]
    assert published(values, "set") == {"{a|b}", '{"{a|b}"}'}
    assert published([None, "", "x", "x"], "set") == {'{|""}', "x"}
    assert published(["a", "b", "c"], "set", k=3) == {"*"}


PLACES = [
    ["Oslo", "Norway", "North", "*"],
    ["Bergen", "Norway", "North", "*"],
    ["Lund", "Sweden", "North", "*"],
    ["Rome", "Italy", "South", "*"],
]


def test_cells_take_the_lowest_common_level():
    places = Hierarchy(PLACES)
    assert published(["Oslo", "Rome", " Bergen", "Rome"], places) == {"Norway", "Rome"}
    assert published(["Oslo", "Lund", "Rome", "Rome"], places) == {"North", "Rome"}
    assert published(["Oslo", "Rome"], places, marker="?") == {"?"}
    assert published(["Oslo", None], places) == {"*"}
    assert published(["Oslo", "Rome"], Hierarchy(row[:3] for row in PLACES)) == {"*"}
    assert published([1.0, 2.0, None, None], Hierarchy([[1, "few"], [2, "few"]])) == {"few", None}


def test_a_label_with_two_meanings_is_told_apart():
    jobs = Hierarchy([["Other", "Other"], ["Army", "Other"], ["Clerk", "Office"]])
    values = ["Other", "Army", "Clerk", "Clerk"]
    assert published(values, jobs) == {"Other (level 1)", "Clerk"}


def test_a_value_outside_the_hierarchy_is_named():
    with pytest.raises(CellError, match="row 1, column 0: 'Paris' is not in"):
        published(["Oslo", "Paris"], Hierarchy(PLACES))


@pytest.mark.parametrize(
    "rows, message",
    [
        ([], "no rows"),
        ([["a"]], "a value and a label"),
        ([["a", "x", "*"], ["b", "*"]], "row 2"),
        ([["a", "x", "*"], ["b", "", "*"]], "row 2"),
        ([["a", "x"], ["a", "y"]], "one parent"),
        ([["a", "x", "p"], ["b", "x", "q"]], "one parent"),
        (["a;x"], "must be a list"),
        ("places.csv", "Hierarchy.read"),
    ],
)
def test_bad_hierarchies(rows, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Hierarchy(rows)


@pytest.mark.parametrize(
    "separator, end, encoding",
    [(";", "\n", "utf-8"), (",", "\r\n", "utf-8-sig"), ("\t", "\n", "utf-16")],
)
def test_a_hierarchy_file_has_no_header(tmp_path, separator, end, encoding):
    path = tmp_path / "places.csv"
    path.write_bytes(end.join(map(separator.join, PLACES)).encode(encoding))
    assert published(["Oslo", "Bergen", "Rome", "Rome"], Hierarchy.read(path)) == {"Norway", "Rome"}
