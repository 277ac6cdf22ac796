"""Typed columns as text. One value has one text, whichever format it came from."""

from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ._columns import Fault, refuse_faults, shown, unique_names
from ._dialect import Dialect, TableFile
from ._limits import MAX_CELL_BYTES
from ._options import Options

EXACT = 2**53  # doubles below this hold every whole number
_MIDNIGHT = " 00:00:00"
# Bytes are text only if they are UTF-8.
_BINARY: tuple[Callable[[pa.DataType], bool], ...] = (
    pa.types.is_binary,
    pa.types.is_large_binary,
    pa.types.is_binary_view,
    pa.types.is_fixed_size_binary,
)


class Spelling(IntEnum):
    """How a column is written as text. That of a whole column is the largest of its parts'."""

    SHORT = 0  # without the time, if every timestamp is at midnight
    FULL = 1
    PYTHON = 2  # some value has no form as text


def largest_spelling(kind: pa.DataType) -> Spelling:
    """The largest that the values of a column of this type can make necessary."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    if pa.types.is_timestamp(kind):
        return Spelling.FULL
    return Spelling.PYTHON if any(is_kind(kind) for is_kind in _BINARY) else Spelling.SHORT


def spelling_of(column: Any) -> Spelling:
    """The least that suits all these values."""
    try:
        text = as_text(column, Spelling.FULL)
    except pa.ArrowException:
        return Spelling.PYTHON
    has_time = pc.and_not(pc.not_equal(text, ""), pc.ends_with(text, _MIDNIGHT))
    return Spelling.FULL if pc.any(has_time).as_py() else Spelling.SHORT


def as_text(column: Any, least: Spelling = Spelling.SHORT) -> Any:
    """Null becomes the empty cell. Whole numbers have no exponent, and a day has no time.

    `least` is the spelling of the whole column, if this is a part of it.
    """
    if least == Spelling.PYTHON:
        raise pa.ArrowInvalid("some value of the column has no form as text")
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if isinstance(column.type, pa.BaseExtensionType):
        raise pa.ArrowNotImplementedError(str(column.type))
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type):
        is_long = pc.match_substring(text, "e+")
        if pc.any(is_long).as_py():
            wide = column.cast(pa.float64())
            is_whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), float(EXACT)))
            digits = pc.if_else(is_whole, wide, None).cast(pa.int64()).cast(pa.string())
            text = pc.if_else(pc.and_(is_long, is_whole), digits, text)
    elif pa.types.is_timestamp(column.type) or pa.types.is_time(column.type):
        text = pc.replace_substring_regex(
            text, r"\.0+($|[-+Z])|(\.[0-9]*[1-9])0+($|[-+Z])", r"\1\2\3"
        )
        if least == Spelling.SHORT and pc.all(pc.ends_with(text, _MIDNIGHT)).as_py():
            text = pc.utf8_slice_codeunits(text, 0, -len(_MIDNIGHT))
    return pc.fill_null(text, "")


def any_as_text(column: Any) -> Any:
    """`as_text`, or Python's spelling for a type that has no text, such as a list."""
    try:
        return as_text(column)
    except pa.ArrowException:
        return _as_python_text(column)


def _as_python_text(column: Any) -> pa.Array:
    cells = column.to_pylist()
    texts = ("" if c is None else c.hex() if isinstance(c, bytes) else str(c) for c in cells)
    return pa.array(list(texts), pa.string())


def table_file(
    columns: Sequence[Any],
    titles: Sequence[str],
    name: str,
    options: Options,
    kind: str,
    *,
    first_row: int = 0,
    spellings: Mapping[int, Spelling] | None = None,
    **extra: Any,
) -> TableFile:
    """A file of the format `kind` whose columns have types and names.

    For a part of a file, `first_row` is the number of rows before it, and `spellings` are those of
    the whole columns, by position.
    """
    if options.names is not None and len(options.names) != len(titles):
        raise ValueError(
            f"{name} has {len(titles)} columns, but --names gives {len(options.names)}"
        )
    names, faults = unique_names(options.names or titles, name)
    texts, long_cells = [], []
    for at, (title, column) in enumerate(zip(names, columns, strict=True)):
        try:
            cells = as_text(column, (spellings or {}).get(at, Spelling.SHORT))
        except pa.ArrowException:
            cells = _as_python_text(column)
            faults[title] = Fault(
                f"{name}: column {shown(title)} is of type {column.type}, which has no form as "
                "text; convert it or leave it out",
                can_be_kept=True,
            )
        if (
            row := pc.index(pc.greater(pc.binary_length(cells), MAX_CELL_BYTES), True).as_py()
        ) >= 0:
            long_cells.append((first_row + row, title))
        texts.append(cells)
    refuse_faults(faults, options.lenient)
    for row, title in sorted(long_cells):
        limit = f"a cell is longer than the limit of {MAX_CELL_BYTES:,} bytes"
        faults[title] = Fault(f"{name}, row {row + 1}: {limit}")
    typed = pa.table(list(columns), names)
    dialect = Dialect(decimal=options.decimal or ".", schema=typed.schema, format=kind, **extra)
    return TableFile(pa.table(texts, names), dialect, name, typed=typed, faults=faults)
