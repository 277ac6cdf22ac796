"""Writing delimited text, with quotes only where they are needed.

Arrow's own writer quotes every text cell or none, and knows neither encodings nor formulas.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..core._runtime.progress import Progress
from . import _formulas as formulas
from ._columns import shown
from ._dialect import SEPARATORS, Dialect
from ._rows import join_rows, starting_with

_SMALLEST_BATCH = 2**22
_LARGEST_BATCH = 2**28  # bytes, well within Arrow's 32-bit offsets
_BYTES_PER_COLUMN = 2**16


def _buffers(cells: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The offsets and the bytes of an array of text."""
    _, offsets, content = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32)[cells.offset : cells.offset + len(cells) + 1]
    return bounds, np.frombuffer(content or b"", np.uint8)


def _escaped(cells: pa.Array) -> pa.Array:
    # A look at the first bytes spares nearly every cell the patterns.
    suspects = starting_with(*_buffers(cells), formulas.FIRST_BYTES)
    if not suspects.any():
        return cells
    where = pa.array(suspects)
    return pc.replace_with_mask(cells, where, formulas.escape(cells.filter(where)))


def _lines(columns: list[pa.Array], dialect: Dialect, escape_formulas: bool) -> bytes | memoryview:
    separator = dialect.separator or ","
    # One column gives a reader no separator to find, so it must not see any.
    others = "".join(SEPARATORS) if len(columns) == 1 else "\t" * (separator == " ")
    lines = join_rows(
        [_buffers(_escaped(cells) if escape_formulas else cells) for cells in columns],
        ord(separator),
        dialect.line_end.encode(),
        f'"\r\n{separator}{others}'.encode(),
    )
    if dialect.encoding == "utf-8":
        return lines
    try:
        return str(lines, "utf-8").encode(dialect.encoding)
    except UnicodeEncodeError as error:
        raise ValueError(
            f"{shown(error.object[error.start : error.end])} cannot be written in "
            f"{dialect.encoding}, the encoding of the input; save the input as UTF-8, or avoid "
            "that character"
        ) from None


def delimited_chunks(
    table: pa.Table, dialect: Dialect, escape_formulas: bool, progress: Progress | None
) -> Iterator[bytes | memoryview]:
    """The bytes of the file, a few megabytes at a time."""
    if dialect.bom:
        yield "\ufeff".encode(dialect.encoding)
    if dialect.header:
        names = pa.array(table.column_names)
        yield _lines([names[at : at + 1] for at in range(len(names))], dialect, escape_formulas)
    # Each column of a batch costs some calls from Python, so wide tables get larger batches.
    batch_bytes = min(_LARGEST_BATCH, max(_SMALLEST_BATCH, _BYTES_PER_COLUMN * table.num_columns))
    step = max(1, batch_bytes * len(table) // max(1, table.get_total_buffer_size()))
    for start in range(0, len(table), step):
        if progress:
            progress("writing", start, len(table))
        columns = [column.combine_chunks() for column in table.slice(start, step).columns]
        yield _lines(columns, dialect, escape_formulas)
