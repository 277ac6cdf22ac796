"""Writing delimited text, with quotes only where they are needed.

Arrow's own writer quotes every text cell or none, and knows neither encodings nor formulas.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from . import formulas
from .columns import shown
from .dialect import SEPARATORS, Dialect

_BATCH_BYTES = 2**24


def _byte_set(members: bytes) -> NDArray[np.bool_]:
    return np.isin(np.arange(256), list(members))


_STARTS_FORMULA = _byte_set(formulas.FIRST_BYTES)
_BLANK = _byte_set(b" \t")


def _buffers(cells: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The offsets, from 0, and the bytes of an array of text."""
    _, offsets, content = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32)[cells.offset : cells.offset + len(cells) + 1]
    return bounds - bounds[0], np.frombuffer(content or b"", np.uint8)[bounds[0] : bounds[-1]]


def _quoted(cells: pa.Array, where: pa.Array) -> pa.Array:
    inner = pc.replace_substring(cells, '"', '""')
    return pc.if_else(where, pc.binary_join_element_wise('"', inner, '"', ""), cells)


def _protected(cells: pa.Array, special: str, escape_formulas: bool) -> pa.Array:
    """Cells as they stand in the file. A look at the bytes spares most columns the patterns."""
    bounds, content = _buffers(cells)
    if not len(content):
        return cells
    # An empty cell shows a neighbour's byte, which at worst costs a needless search.
    first = content.take(bounds[:-1], mode="clip")
    last = content.take(bounds[1:] - 1, mode="clip")
    if escape_formulas and (suspects := _STARTS_FORMULA.take(first)).any():
        where = pa.array(suspects)
        cells = pc.replace_with_mask(cells, where, formulas.escape(cells.filter(where)))
    text = content.tobytes()
    padded = _BLANK.take(first).any() or _BLANK.take(last).any()
    if padded or any(character.encode() in text for character in special):
        characters = "".join(f"\\x{ord(character):02x}" for character in special)
        cells = _quoted(cells, pc.match_substring_regex(cells, rf"[{characters}]|^[ \t]|[ \t]$"))
    return cells


def _lines(columns: list[pa.Array], dialect: Dialect, escape_formulas: bool) -> bytes:
    separator = dialect.separator or ","
    # One column gives a reader no separator to find, so it must not see any.
    special = '"\r\n' + separator + "\t" * (separator == " ")
    special += "".join(SEPARATORS) * (len(columns) == 1)
    columns = [_protected(cells, special, escape_formulas) for cells in columns]
    if separator == " ":
        columns = [_quoted(cells, pc.equal(cells, "")) for cells in columns]
    lines = pc.binary_join_element_wise(*columns, separator)
    # A row of empty cells would be taken for a blank line.
    if pc.any(blank := pc.equal(pc.binary_length(lines), len(columns) - 1)).as_py():
        lines = pc.if_else(blank, '""' + separator * (len(columns) - 1), lines)
    return _buffers(pc.binary_join_element_wise(lines, "", dialect.line_end))[1].tobytes()


def _encoded(lines: bytes, encoding: str) -> bytes:
    try:
        return lines if encoding == "utf-8" else lines.decode().encode(encoding)
    except UnicodeEncodeError as error:
        raise ValueError(
            f"{shown(error.object[error.start : error.end])} cannot be written in {encoding}, the "
            "encoding of the input; save the input as UTF-8, or avoid that character"
        ) from None


def delimited_chunks(table: pa.Table, dialect: Dialect, escape_formulas: bool) -> Iterator[bytes]:
    """The bytes of the file, a few megabytes at a time."""
    if dialect.bom:
        yield "\ufeff".encode(dialect.encoding)
    if dialect.header:
        names = [pa.array([name]) for name in table.column_names]
        yield _encoded(_lines(names, dialect, escape_formulas), dialect.encoding)
    step = max(1, _BATCH_BYTES * len(table) // max(1, table.nbytes))
    for start in range(0, len(table), step):
        columns = [column.combine_chunks() for column in table.slice(start, step).columns]
        yield _encoded(_lines(columns, dialect, escape_formulas), dialect.encoding)
