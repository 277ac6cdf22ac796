"""Where the table stands in a sheet: titles above it, its header, units and totals.

These rules see a sample of rows as lists of cells, with an empty list for a blank row.
"""

import re
import string
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ._columns import name_key
from ._missing import is_missing
from ._numbers import is_number

Row = Sequence[str]

_MAX_TITLE_ROWS = 50
_MAX_VOTERS = 200
_TOTAL = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|totale|totaal|suma|итого|合計|合计")


def is_numeric_column(cells: Collection[str]) -> bool:
    values = [cell for cell in set(cells) if not is_missing(cell)]
    return bool(values) and all(map(is_number, values))


def _shape(cell: str) -> str:
    return "@" if re.fullmatch(r"[^@\s]+@[^@\s]+", cell) else re.sub(r"\d+", "0", cell)


@dataclass
class _Votes:
    """How the cells of one row compare with the columns below them."""

    text_over_numbers: int = 0
    novel: int = 0  # in a column of few values, and none of them
    recurring: int = 0
    alike: int = 0  # a number over numbers, a date over dates

    @property
    def surely_names(self) -> bool:
        return self.text_over_numbers + self.novel > 0 and not self.recurring + self.alike

    @property
    def surely_data(self) -> bool:
        if self.text_over_numbers:
            return self.recurring > self.text_over_numbers + self.novel
        return self.recurring + self.alike > self.novel


def _vote(row: Row, below: Sequence[Row]) -> _Votes:
    votes = _Votes()
    # A header that is repeated further down says nothing about the values.
    below = [other for other in below if other and (len(row) == 1 or other != row)]
    for position, cell in enumerate(row[:_MAX_VOTERS]):
        column = [other[position] for other in below if position < len(other)]
        values = {value for value in set(column) if not is_missing(value)}
        few = len(column) >= 10 * max(2, len(values))
        if is_missing(cell):
            continue
        if cell in values:
            votes.recurring += 1
        elif is_number(cell):
            if few and len(row) > 2:
                votes.novel += 1
            else:
                votes.alike += not values or any(map(is_number, values))
        elif values and 10 * sum(map(is_number, values)) >= 9 * len(values):
            votes.text_over_numbers += 1
        elif _shape(cell) != cell and _shape(cell) in map(_shape, values):
            votes.alike += 1
        else:
            votes.novel += few
    return votes


def _is_enumeration(row: Row, below: Sequence[Row]) -> bool:
    """Names such as a, b, c or x1, x2, x3; or 0, 1, 2 over rows that hold no whole number."""
    if len(row) < 2:
        return False
    if "".join(row) in string.ascii_lowercase and all(len(cell) == 1 for cell in row):
        return True
    stem = row[0].rstrip(string.digits)
    counted = any(row == [f"{stem}{first + at}" for at in range(len(row))] for first in (0, 1))
    cells = [cell for other in below[:10] for cell in other]
    return counted and (bool(stem) or (bool(cells) and not any(map(str.isdigit, cells))))


def has_header(rows: Sequence[Row], names: Row | None, expected: Collection[str]) -> bool:
    """Whether the first of `rows` holds names; `expected` are names that the user has mentioned."""
    keys = [name_key(cell) for cell in rows[0]]
    votes = _vote(rows[0], rows[1:])
    if names is not None:
        return keys[: len(names)] == [name_key(name) for name in names] or votes.surely_names
    if any(name_key(name) in keys and not is_number(name) for name in expected):
        return True
    return _is_enumeration(keys, rows[1:]) or not votes.surely_data


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def count_title_rows(rows: Sequence[Row], header: bool | None) -> int:
    """How many of `rows`, which begin with one that is not blank, stand above the table."""
    widths = Counter(len(row) for row in rows if row)
    width = max(widths, key=lambda cells: (widths[cells], cells))
    if width == 1 and len(rows[0]) == 1:
        comments = next((at for at, row in enumerate(rows) if row and row[0][:1] != "#"), 0)
        if comments and any(row and is_number(row[0]) for row in rows[comments : comments + 2]):
            return comments
    for start in range(1, min(len(rows), _MAX_TITLE_ROWS)):
        if rows[start] and _starts_table(rows, start, width, header):
            return start
    return 0


def _starts_table(rows: Sequence[Row], start: int, width: int, header: bool | None) -> bool:
    """Whether what stands above `start` is a title. A wrong yes loses rows, so doubt means no."""
    above, row = [other for other in rows[:start] if other], rows[start]
    if len(row) < width - 1 or any(all(map(is_number, filter(None, other))) for other in above):
        return False
    set_off = not rows[start - 1]
    if max(map(_filled, above)) >= _filled(row):
        # A title can be as wide as a narrow table. Then only names over numbers are evidence.
        if width > 2 or not set_off or any(is_number(cell) for other in above for cell in other):
            return False
        votes = _vote(row, rows[start + 1 :])
        return header is not False and votes.surely_names and votes.text_over_numbers > 0
    if all(len(other) == 1 for other in above) and len(row) >= width > 1:
        return True
    if header is False or not all(row[1 : _filled(row)]):
        return False
    votes = _vote(row, rows[start + 1 :])
    lone = width > 2 and all(_filled(other) == 1 and other[0] for other in above)
    return votes.surely_names or (
        not votes.surely_data and (lone or (set_off and all(other[0] for other in above)))
    )


def is_units_row(rows: Sequence[Row]) -> bool:
    """Whether the first of the data `rows` has units, or more names, over every numeric column."""
    row, below = rows[0], [other for other in rows[1:] if other]
    over_numbers = []
    if len(row) > 2 and set(row) <= {"", "-"} and any(row):
        return not any("-" in other for other in below)
    for position, cell in enumerate(row[:_MAX_VOTERS]):
        values = {other[position] for other in below if position < len(other)} - {""}
        if cell in values:
            return False
        if values and all(map(is_number, values)) and not is_missing(cell):
            over_numbers.append(cell)
    if not over_numbers or any(map(is_number, over_numbers)) or len(below) < 2:
        return False
    return len(over_numbers) > 1 or over_numbers[0][0] + over_numbers[0][-1] in ("()", "[]")


def is_total_row(row: Row, above: Sequence[Row]) -> bool:
    """Whether `row`, the last of a table, is a label such as "Total" and nothing but numbers."""
    labels = [(at, cell) for at, cell in enumerate(row) if cell and not is_number(cell)]
    if len(labels) != 1 or _filled(row) < 2:
        return False
    position, label = labels[0]
    return _TOTAL.fullmatch(name_key(label).rstrip(":")) is not None and not any(
        label in other[position : position + 1] for other in above
    )
