"""Headers of two or three rows, as survey tools and spreadsheets with merged cells write them."""

import re
from collections.abc import Sequence

from ._columns import name_key
from ._layout import Row, is_numeric_column
from ._numbers import is_number

_FILLERS = ("response", "open-ended response")  # under each question that has one column
_IMPORT_ID = re.compile(r"""\{["']ImportId["']""")


def several_header_rows(rows: Sequence[Row], is_merged: bool) -> tuple[int, list[str]] | None:
    """How many of the first `rows` are a header, if more than one, and the names that they give.

    `is_merged` says that the first has cells that span columns. A wrong yes loses a person, so
    doubt means no.
    """
    if len(rows) < 2 or len(rows[0]) != len(rows[1]) or sum(map(bool, rows[0])) < 2:
        return None
    top, second = rows[0], rows[1]
    for count, row in enumerate(rows[1:3], 2):
        if 2 * sum(bool(_IMPORT_ID.match(cell)) for cell in row) > len(top):
            return count, list(top)
    columns = [[row[at] for row in rows[2:] if at < len(row)] for at in range(len(top))]
    pairs = list(zip(second, columns, strict=True))
    if any(name_key(cell) in _FILLERS and cell not in column for cell, column in pairs):
        return 2, _joined(top, second)
    under = [cell for name, cell in zip(top, second, strict=True) if not name]
    over_numbers = [cell for cell, column in pairs if is_numeric_column(column)]
    if is_merged and any(under):
        return 2, _joined(top, second)
    if any(map(is_number, second)) or not any(second):
        return None
    if any(under):
        filled = list(filter(None, second))
        is_spanning = "" in over_numbers or (over_numbers and len(set(filled)) < len(filled))
        return (2, _joined(top, second)) if is_spanning and top[0] else None
    is_new = all(cell and cell not in column for cell, column in pairs) and list(top) != list(
        second
    )
    squeezed = [re.sub(r"[\W_]", "", cell).casefold() for cell in (*top, *second)]
    repeats = any(a and a == b for a, b in zip(squeezed, squeezed[len(top) :], strict=False))
    asks = sum(map(_is_question, second))
    is_wordy = any(len(cell.split()) >= 3 or _is_question(cell) for cell in over_numbers)
    others_ask = any(_is_question(cell) for column in columns for cell in column)
    if is_new and (is_wordy or (repeats and asks) or (2 * asks >= len(top) and not others_ask)):
        return 2, list(top)
    return None


def _is_question(cell: str) -> bool:
    return cell.endswith("?") and any(map(str.isalpha, cell))


def _joined(top: Row, second: Row) -> list[str]:
    """A name that spans several columns is followed by each one's own."""
    names, group = [], ""
    for at, (name, own) in enumerate(zip(top, second, strict=True)):
        group = name or (group if own else "")
        spans = not name or (at + 1 < len(top) and not top[at + 1] and bool(second[at + 1]))
        parts = [group, own] if spans and name_key(own) not in _FILLERS else [group or own]
        names.append(" - ".join(filter(None, parts)))
    return names
