import csv
import io
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bmatch.io._columns import find_column
from bmatch.io._limits import MAX_CELL_BYTES, MAX_COLUMNS
from bmatch.io._tables import parse_table, read_table
from tests.io.forms import COLUMNS, FORMS


def read(text, **options):
    return parse_table(text.encode(), "f", **options)


def rows(file):
    return [list(row) for row in zip(*file.table.to_pydict().values(), strict=True)]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cells(form, tmp_path):
    (tmp_path / "f").write_bytes(FORMS[form])
    assert read_table(tmp_path / "f").table.to_pydict() == COLUMNS


@pytest.mark.parametrize("form", [form for form in FORMS if form.startswith("title")] + ["cp1252"])
def test_guesses_are_noted(form):
    (note,) = parse_table(FORMS[form], "f").notes
    assert "overrides" in note


def test_lines_count_titles_blank_rows_and_breaks_in_cells():
    file = read('sep=,\r\nTitle\r\n\r\na,b\r\n"x\r\ny\rz",1\r\n\r\nw,2\r\n')
    assert rows(file) == [["x\r\ny\rz", "1"], ["w", "2"]]
    assert [file.line_of(0), file.line_of(1)] == [5, 9]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,2,3\n\n4,5\n6,7,8\n", "line 4: the row has 2 cells, but the header on line 1"),
        ("a,b\n1,2\n3,4,5\n", "line 3: the row has 3 cells"),
        ("a,b\n1,2,3\n4,5,6\n7,8,9\n", "line 2: the row has 3 cells"),
        ("1,2\n3,4,5\n6,7,8\n", "line 2: the row has 3 cells, but line 1 has 2"),
        ("1\n3,4,5\n6,7,8\n", "line 2"),
        ("x,y\n1,2\nSource: register\n", "line 3.*--skip-footer 1"),
        ("Title\nage,zip,Age \n1,2,3\n", "line 2: duplicate column name 'Age'"),
        ('a,b\n1,2\n3,"four\n5,6\n', "line 3: a quote opens a cell and is never closed"),
        ('a,b\n1,"Big" Joe\n', "line 2: a quoted cell goes on"),
        ("who,cost\nAnn,1\nBob,2\nTotal,3\n", "line 4: this looks like a row of totals"),
        ("height,mass\ncm,kg\n170,60\n180,70\n", "line 2: this looks like a row of units"),
        ("", "is empty"),
        (" \n,,\n", "is empty"),
    ],
)
def test_faults_are_given_with_their_line(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, separator=",")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("p;q,r\n1;2,3\n", {"separator": "comma"}, {"p;q": ["1;2"], "r": ["3"]}),
        ("sep=;\np,q\n1;,2\n", {"separator": ","}, {"p": ["1;"], "q": ["2"]}),
        ("sep=;\nx\n", {"skip_lines": 0, "separator": "none"}, {"sep=;": ["x"]}),
        ('"odd" title\np,q\nr,s\n1,2\n', {"skip_lines": 2}, {"r": ["1"], "s": ["2"]}),
        ("p,q\r\n1,x\ny\r\n", {"line_end": "crlf"}, {"p": ["1"], "q": ["x\ny"]}),
        ("p,q\n1,2\n,\n\n", {"keep_blank_rows": True}, {"p": ["1", ""], "q": ["2", ""]}),
        ("p\n1\n\n2\n", {"keep_blank_rows": True}, {"p": ["1", "", "2"]}),
        ("p,\n1,\n", {"keep_trailing_separators": True}, {"p": ["1"], "column2": [""]}),
        ("p\ne\u0301\n", {"keep_accents": True}, {"p": ["e\u0301"]}),
        ("p,q\n 1,x \n", {"keep_spaces": True}, {"p": [" 1"], "q": ["x "]}),
        ('p\tq\n"Big" Joe\t5"\n', {"no_quotes": True}, {"p": ['"Big" Joe'], "q": ['5"']}),
        ("p\nkg\n1\n2\nend\n", {"skip_rows": 1, "skip_footer": 1}, {"p": ["1", "2"]}),
        ("p,q\nA,1\nSum,1\n", {"skip_footer": 0}, {"p": ["A", "Sum"], "q": ["1", "1"]}),
        ("2019,2020\n1,2\n", {"header": True}, {"2019": ["1"], "2020": ["2"]}),
        ("p,q\n1,2\n", {"header": False}, {"column1": ["p", "1"], "column2": ["q", "2"]}),
        ("7,8\n1,2\n", {"names": ["u", "v"]}, {"u": ["7", "1"], "v": ["8", "2"]}),
        ("p,q\n1,2\n", {"names": ["u", "v"]}, {"u": ["1"], "v": ["2"]}),
        ("1,\n2,\n", {"names": ["u", "v"]}, {"u": ["1", "2"], "v": ["", ""]}),
        ("who,2020\nA,1\n", {"expected": ["WHO"]}, {"who": ["A"], "2020": ["1"]}),
        ("1,5\n2,5\n", {"separator": "none"}, {"column1": ["1,5", "2,5"]}),
    ],
)
def test_each_option_overrides_the_detection(text, options, expected):
    assert read(text, **options).table.to_pydict() == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": ["u"]}, "2 cells, but --names gives 1"),
        ({"separator": "::"}, "cannot be a separator"),
        ({"line_end": "crlf"}, "ends its lines with"),
        ({"skip_lines": 9}, "nothing after its first 9 lines"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(ValueError, match=message):
        read("p,q\n1,2\n", **options)


@pytest.mark.parametrize(
    ("text", "header", "cells"),
    [
        ("12\n7.5", False, [["12"], ["7.5"]]),
        ("cost\n12\n", True, [["12"]]),
        ("cost\n12,5\n7\n1,25\n", True, [["12,5"], ["7"], ["1,25"]]),
        ("# made by hand\n# in seconds\n12\n7\n", False, [["12"], ["7"]]),
        ("Costs of tasks\n\ncost\n12\n7\n", True, [["12"], ["7"]]),
        ("1 200\n12 050\n", False, [["1 200"], ["12 050"]]),
        ("1.5  2e3\n 3 4 \n", False, [["1.5", "2e3"], ["3", "4"]]),
        ("1,5;2,5\n3,5;4,5\n", False, [["1,5", "2,5"], ["3,5", "4,5"]]),
        ("0,1,2\n3,4,5\n", False, [["0", "1", "2"], ["3", "4", "5"]]),
        ("0,1,2\n0.5,1.5,2.5\n", True, [["0.5", "1.5", "2.5"]]),
        ("?,x\n4,x\n5,y\n", False, [["?", "x"], ["4", "x"], ["5", "y"]]),
        ("7,,\n4,5,6\n1,2,3\n", False, [["7", "", ""], ["4", "5", "6"], ["1", "2", "3"]]),
        ("Ann,2001-02-03\nBo,1999-12-01\n", False, [["Ann", "2001-02-03"], ["Bo", "1999-12-01"]]),
        ("a,b,c\nb,b,c\na,a,a\n", True, [["b", "b", "c"], ["a", "a", "a"]]),
        (",p\n0,x\n1,y\n", True, [["0", "x"], ["1", "y"]]),
        ("who\nLi, Wei\nAnn\nBob\n", True, [["Li, Wei"], ["Ann"], ["Bob"]]),
        ("p,q\n", True, []),
        ("p,q\nAnn,x\n\nBob,y\n", True, [["Ann", "x"], ["Bob", "y"]]),
        ("p,q\nAnn,1\n\nBob,two\nCid,3\n", True, [["Ann", "1"], ["Bob", "two"], ["Cid", "3"]]),
        ("Patients, by ward\n\np,q\nAnn,1\n", True, [["Ann", "1"]]),
    ],
)
def test_header_and_separator_are_decided_from_the_rows(text, header, cells):
    file = read(text)
    assert (file.dialect.header, rows(file)) == (header, cells)


def test_what_is_valid_but_suspicious_is_noted():
    assert "line 3 repeats the header" in read("p,q\n1,2\np,q\n3,4\n").notes[0]
    assert "line 2 seems to hold whole rows" in read('p,q\n1,"x\n2,y\n3,5"\n').notes[0]
    assert not read('p,q,r\n1,"Main St, 5\nOslo",2\n').notes


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_pythons_csv_module(seed, monkeypatch):
    monkeypatch.setattr("bmatch.io._body._BATCH_BYTES", 200)
    monkeypatch.setattr("bmatch.io._scanning._BATCH_ROWS", 7)
    rng = random.Random(seed)
    separator, width = rng.choice(",;\t|"), rng.randint(1, 4)
    alphabet = "ab1é\ufeff\0" + rng.choice(["", " ", ',;\t|"\n\r '])
    cells = [
        ["x" + "".join(rng.choices(alphabet, k=rng.choice([0, 3, 40]))) + "y"]
        + ["".join(rng.choices(alphabet, k=rng.randint(0, 3))) for _ in range(width - 1)]
        for _ in range(30)
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\r\n").writerows(cells)
    options = {"header": False, "skip_lines": 0, "keep_spaces": True, "encoding": "utf-8"}
    assert rows(read(text.getvalue(), separator=separator, **options)) == cells


@pytest.mark.parametrize("seed", range(20))
def test_any_text_is_read_or_refused_by_name(seed):
    rng = random.Random(seed)
    for _ in range(40):
        text = "".join(rng.choices(',,;\t"\n\n\r  #a1é', k=rng.randint(0, 25)))
        try:
            file = read(text)
        except ValueError as error:
            assert str(error).startswith(("f, line ", "f is empty")), repr(text)
        else:
            assert len(file.lines) == len(file.table), repr(text)


@pytest.mark.parametrize("seed", range(20))
def test_blank_rows_and_missing_cells_never_cost_a_row(seed):
    rng = random.Random(seed)
    kinds = [["7", "12", "0.5", ""], ["Ann", "Bob", "Cid", "Dee", "NA", ""], ["x", "y", "?"]]
    for _ in range(30):
        columns = rng.choices(kinds, k=rng.randint(2, 5))
        names = [rng.choice(["", "id"]), "one", "two", "three", "four"][: len(columns)]
        cells = [[rng.choice(kind) for kind in columns] for _ in range(rng.randint(1, 12))]
        lines = [",".join(row) + "\n" * rng.choice([1, 1, 2]) for row in (names, *cells)]
        assert rows(read("".join(lines), header=True)) == list(filter(any, cells)), lines


def test_limits():
    longest = "x" * MAX_CELL_BYTES
    assert rows(read(f"p,q\n1,{longest}\n")) == [["1", longest]]
    with pytest.raises(ValueError, match="line 3: a cell is longer than the limit"):
        read(f"p,q\n1,2\n1,{longest}x\n")
    for width in (MAX_COLUMNS + 1, 20 * MAX_COLUMNS):
        with pytest.raises(ValueError, match="line 1: the row has more than the limit"):
            read(",".join("1" * width))


def parquet(table):
    stream = io.BytesIO()
    pq.write_table(table, stream)
    return stream.getvalue()


def test_parquet_cells_become_text():
    table = pa.table(
        {"n": [1, None], "x": [0.5, 2.0], "s": pa.array(["007", "NA"]).dictionary_encode()}
    )
    file = parse_table(parquet(table), "f")
    assert rows(file) == [["1", "0.5", "007"], ["", "2", "NA"]]
    assert file.place(1) == "f, row 2"


@pytest.mark.parametrize(
    ("raw", "options", "message"),
    [
        (parquet(pa.table({"tags": [[1], [2]]})), {}, "column 'tags' is of type list"),
        (parquet(pa.table({"n": [1]}))[:-20], {}, "incomplete Parquet"),
        (parquet(pa.table({"n": [1]})), {"separator": ";"}, "--separator applies to text only"),
        (parquet(pa.table({"s": ["x" * (MAX_CELL_BYTES + 1)]})), {}, "row 1: a cell is longer"),
    ],
    ids=["nested", "truncated", "flag", "long"],
)
def test_parquet_faults(raw, options, message):
    with pytest.raises(ValueError, match=message):
        parse_table(raw, "f", **options)


def test_columns_are_found_as_people_type_them():
    names = ["Age", "ZIP  code", "1", "Straße"]
    assert [find_column(names, name) for name in (" age ", "zip code", "1", "2", "STRASSE")] == [
        0, 1, 2, 1, 3
    ]  # fmt: skip
    with pytest.raises(ValueError, match="did you mean 'Age'"):
        find_column(names, "agee")
    with pytest.raises(ValueError, match="the columns are 'Age', "):
        find_column(names, "height")
    with pytest.raises(ValueError, match="--names"):
        find_column(["column1", "column2"], "age")


@pytest.mark.parametrize(
    ("name", "shape", "first"),
    [
        ("adult.data.gz", (32561, 15), "39"),
        ("adult.test.gz", (16281, 15), "25"),
        ("agaricus-lepiota.data.gz", (8124, 23), "p"),
        ("bank-full.csv.gz", (45211, 17), "58"),
        ("diabetic_data.csv.gz", (101766, 50), "2278392"),
        ("poker-hand-training-true.data.gz", (25010, 11), "1"),
        ("arx/adult.csv.gz", (30162, 9), "Male"),
        ("arx/adult_hierarchy_age.csv", (100, 5), "1"),
    ],
)
def test_public_tables_need_no_options(data, name, shape, first):
    table = read_table(data / "tables" / name).table
    assert (table.shape, table[0][0].as_py()) == (shape, first)
