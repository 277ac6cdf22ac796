"""Finding the character that separates a file's cells."""

import re
from collections import Counter
from collections.abc import Callable

from ._buffers import ByteSource
from ._dialect import SEPARATORS
from ._numbers import is_number
from ._options import Options
from ._records import ScanFault
from ._scanning import Records, Syntax

_SAMPLE_ROWS = 300
_HEAD_BYTES = 2**18  # of which lines are split in Python


def detect_separator(
    text: ByteSource, start: int, name: str, options: Options, note: Callable[[str], None]
) -> str:
    """The separator of the records from the offset `start` on, as a `Dialect` gives it."""
    best = _most_regular(lambda each: Syntax(name, each, options).sample(text, start, _SAMPLE_ROWS))
    head = text[start : start + _HEAD_BYTES]
    lines = [line.strip() for line in head.decode(errors="ignore").splitlines()[:_SAMPLE_ROWS]]
    lines = list(filter(None, lines))
    if best == "," and _is_one_column_of_numbers(lines):
        note("read as one column of numbers (--separator overrides)")
        return ""
    if not best and _is_matrix([line for line in lines if not line.startswith("#")]):
        return " "
    return best


def _most_regular(sample_for: Callable[[str], Records]) -> str:
    """The separator that gives most rows the same number of cells, or "" if none splits them."""
    best, most = "", 0
    for separator in SEPARATORS:
        sample = sample_for(separator)
        if sample.scanner.fault == ScanFault.MANY_CELLS:
            return separator
        cells = sample.cells[sample.used > 0]
        widths = Counter(cells[cells > 1].tolist())
        if widths and (cells[0] > 1 or 2 * widths.total() >= len(cells)):
            agreeing = max(widths.values()) + (cells[0] > 1)
            if agreeing > most:
                best, most = separator, agreeing
    return best


def _is_one_column_of_numbers(lines: list[str]) -> bool:
    """One name over numbers such as 12,5 or 1,250."""
    named = bool(lines) and "," not in lines[0] and not is_number(lines[0])
    return named and all(map(is_number, lines[1:]))


def _is_matrix(lines: list[str]) -> bool:
    """Numbers between blanks, as NumPy and Fortran write them; but 12 050 is one number."""
    rows = [line.split() for line in lines[1:] or lines]
    return (
        2 * sum(len(row) > 1 for row in rows) > len(rows)
        and len(lines[0].split()) > 1
        and all(is_number(word) or word == "nan" for row in rows for word in row)
        and not any(re.match(r"0\d\d(?!\d)", word) for row in rows for word in row)
    )
