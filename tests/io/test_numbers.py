import numpy as np
import pyarrow as pa
import pytest

from bmatch.io._numbers import parse_matrix, parse_numbers, read_column, read_number
from bmatch.io._tables import parse_table


def numbers(cells, separator="\t", decimal=None, **options):
    text = f"id{separator}x\n" + "".join(f'7{separator}"{cell}"\n' for cell in cells)
    file = parse_table(text.encode(), "f", header=True, decimal=decimal, skip_rows=0)
    return parse_numbers(file, "X", **options).tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["5", "5.0", " 5", "+5", "5e0", "005"], [5] * 6),
        (["1.250", "2.500"], [1.25, 2.5]),
        (["1.234", "2"], [1.234, 2]),
        (["12,5", "1,250", "-,5", "1,5E+02"], [12.5, 1.25, -0.5, 150]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1,234.5", "1,250", "12,34,567"], [1234.5, 1250, 1234567]),
        (["1.234,5", "1.250"], [1234.5, 1250]),
        (["1.234.567", "1.250"], [1234567, 1250]),
        (["1\xa0234,5", "12 050", "\u22123"], [1234.5, 12050, -3]),
        (["1'234.5"], [1234.5]),
        (["$2000", "-$5", "$-5", "($1,200.50)"], [2000, -5, -5, -1200.5]),
        (["1.5D+02", "7-"], [150, -7]),
    ],
)
def test_the_cells_decide_the_convention(cells, expected):
    assert numbers(cells) == expected


@pytest.mark.parametrize(
    ("cells", "separator"), [(["7", "1,250"], "\t"), (["7", "1.234"], ";"), (["980", "1.250"], ",")]
)
def test_an_ambiguous_cell_needs_the_decimal_mark(cells, separator):
    with pytest.raises(ValueError, match=r"line 3, column 'x'.* may mean .*--decimal"):
        numbers(cells, separator)
    readings = sorted(numbers(cells, separator, mark)[1] for mark in ".,")
    assert readings[1] == pytest.approx(1000 * readings[0])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "n/a"], "line 3, column 'x': 'n/a' is not a number"),
        (["1,5", "1,2,3"], "line 3.* is not a number"),
        (["1", "0x10"], "line 3.* is not a number"),
        (["1", ""], "line 3.* is empty"),
        (["$1", "2 \u20ac"], "line 3.* has another unit"),
        (["1", "90+"], "line 3.* is not a number"),
        (["1", "NaN"], "line 3.* is not a finite number"),
        (["1,5", "1e999"], "line 3.* is not a finite number"),
        (["1.5", "2,5"], "line 3.* has a decimal comma, but f, line 2.* has a decimal point"),
    ],
)
def test_a_bad_cell_is_named(cells, message):
    with pytest.raises(ValueError, match=message):
        numbers(cells)


def test_a_given_mark_is_enforced():
    with pytest.raises(ValueError, match=r"line 2.*decimal mark ','"):
        numbers(["1.5"], decimal=",")


def test_empty_and_infinite_cells_on_request():
    assert numbers(["1", "", " ", "inf"], empty=-1, finite=False) == [1, -1, -1, np.inf]
    assert numbers(["", ""], empty=0) == [0, 0]


def test_a_matrix_shares_its_convention_and_names_the_column():
    file = parse_table(b"p;q;r\n1,250;0,5;x\n2,500;3;y\n", "f")
    assert parse_matrix(file, [0, "q"]).tolist() == [[1.25, 0.5], [2.5, 3]]
    with pytest.raises(ValueError, match="line 2, column 'r'"):
        parse_matrix(file)


def test_values_are_exact():
    values = np.random.default_rng(0).lognormal(0, 20, 500).tolist()
    assert numbers([repr(value).replace(".", ",") for value in values]) == values


@pytest.mark.parametrize("mark", ".,")
def test_single_cells_and_whole_columns_are_read_alike(mark):
    rng = np.random.default_rng(0)
    pieces = [*"0123456789" * 2, "000", *".,-+()$%eD< '\u2212"]
    cells = ["".join(rng.choice(pieces, rng.integers(1, 7))).strip() for _ in range(20_000)]
    numbers = [read_number(cell, mark) for cell in cells]
    expected = [
        number and {"value": float(number.value), "unit": number.unit} for number in numbers
    ]
    found = read_column(pa.array(cells), mark, limits=True).to_pylist()
    assert [None if row["value"] is None else row for row in found] == expected
    assert 0.2 < np.mean([number is None for number in numbers]) < 0.8


def test_the_first_versions_paths_lead_here():
    from bmatch import core, io
    from bmatch.core.io import numbers, tables

    assert (numbers.parse_numbers, tables.read_table) == (io.parse_numbers, io.read_table)
    assert (core.read_graph, core.read_transactions) == (io.read_graph, io.read_transactions)
