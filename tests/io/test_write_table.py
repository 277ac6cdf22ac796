import csv
import gzip
import io
import random
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bmatch.io import _formulas as formulas
from bmatch.io import _writing as writing
from bmatch.io._tables import Dialect, parse_table, read_table, write_table
from tests.io.forms import FORMS


@pytest.mark.parametrize(
    "form", ["plain", "semicolons", "tabs", "utf-8 with a mark", "utf-16", "cp1252", "crlf", "cr"]
)
def test_a_tidy_file_is_written_back_byte_for_byte(form, tmp_path):
    file = parse_table(FORMS[form], "f")
    write_table(tmp_path / "out", file.table, file.dialect)
    assert (tmp_path / "out").read_bytes() == FORMS[form]


def test_the_output_starts_at_the_header(tmp_path):
    file = parse_table(FORMS["title from a spreadsheet"], "f")
    write_table(tmp_path / "out.csv.gz", file.table, file.dialect)
    assert gzip.decompress((tmp_path / "out.csv.gz").read_bytes()) == FORMS["plain"]


@pytest.mark.parametrize("seed", range(60))
def test_any_cells_survive_and_other_readers_agree(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_LARGEST_BATCH", 300)
    rng = random.Random(seed)
    dialect = Dialect(rng.choice(",;\t| "), line_end=rng.choice(["\n", "\r\n", "\r"]))
    names = ["=p", "q r", "s,t"][: rng.randint(1, 3)]
    letters = "a1.é\ufeff ,;\t|\"\n\r'=-+@"
    columns = [
        ["".join(rng.choices(letters, k=rng.choice([0, 0, 1, 2, 3, 20]))) for _ in range(40)]
        for _ in names
    ]
    table = pa.table(columns, names)
    write_table(tmp_path / "out", table, dialect)
    options = {"header": True, "separator": dialect.separator, "skip_lines": 0, "skip_rows": 0}
    written = read_table(tmp_path / "out", **options).table
    assert written.columns == [pa.chunked_array([formulas.escape(pa.array(c))]) for c in columns]
    assert formulas.unescape_table(written) == table
    text = io.StringIO((tmp_path / "out").read_bytes().decode(), newline="")
    theirs = list(zip(*csv.reader(text, delimiter=dialect.separator), strict=True))
    assert theirs == [(name, *cells) for name, cells in written.to_pydict().items()]


FORMULAS = ["=1+1", "=5", "@SUM(A1)", "-2+3", "+cmd|' /C calc'!A0", "\t=A1", "\uff1dA1", "'=A1"]
HARMLESS = ["-5", "-0.25", "-1,5", "-1.5e-3", "+7", "-12%", "-", "a=b", "'tis", "[-5 to 3]"]


def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    table = pa.table({"=name": FORMULAS + HARMLESS})
    write_table(tmp_path / "safe", table)
    write_table(tmp_path / "raw", table, escape_formulas=False)
    assert read_table(tmp_path / "safe", header=True).table.to_pydict() == {
        "'=name": ["'" + cell for cell in FORMULAS] + HARMLESS
    }
    assert read_table(tmp_path / "raw", header=True).table == table
    assert formulas.count_formulas(table) == len(FORMULAS) + 1


def test_numbers_and_nulls_are_written_as_text(tmp_path):
    write_table(tmp_path / "out", pa.table({"n": [-1, None], "s": [None, "x"]}))
    assert (tmp_path / "out").read_text() == "n,s\n-1,\n,x\n"


def test_parquet_columns_keep_their_types_unless_a_cell_would_change(tmp_path):
    table = pa.table({"n": [1, None], "day": [date(2020, 1, 2)] * 2, "age": [30, 40]})
    pq.write_table(table, tmp_path / "in")
    file = read_table(tmp_path / "in")
    masked = file.table.set_column(2, "age", pa.array(["30", "*"]))
    write_table(tmp_path / "out", masked, file.dialect)
    assert pq.read_table(tmp_path / "out") == table.set_column(2, "age", pa.array(["30", "*"]))
    write_table(tmp_path / "out.csv", masked, file.dialect)
    assert (tmp_path / "out.csv").read_text() == "n,day,age\n1,2020-01-02,30\n,2020-01-02,*\n"


def test_a_character_outside_the_code_page_leaves_no_file(tmp_path):
    with pytest.raises(ValueError, match="'★' cannot be written in cp1252"):
        write_table(tmp_path / "out", pa.table({"p": ["★"]}), Dialect(encoding="cp1252"))
    assert not list(tmp_path.iterdir())
