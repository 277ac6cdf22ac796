"""Typed columns as text. One value has one text, whichever format it came from."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ._columns import Fault, shown, unique_names
from ._dialect import Dialect, TableFile
from ._limits import MAX_CELL_BYTES
from ._options import Options

EXACT = 2**53  # doubles below this hold every whole number


def as_text(column: Any) -> Any:
    """Null becomes the empty cell. Whole numbers have no exponent, and a day has no time."""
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
        if pc.all(pc.ends_with(text, " 00:00:00")).as_py():
            text = pc.utf8_slice_codeunits(text, 0, -len(" 00:00:00"))
    return pc.fill_null(text, "")


def any_as_text(column: Any) -> Any:
    """`as_text`, or Python's spelling for a type that has no text, such as a list."""
    try:
        return as_text(column)
    except pa.ArrowException:
        cells = column.to_pylist()
    texts = ("" if c is None else c.hex() if isinstance(c, bytes) else str(c) for c in cells)
    return pa.array(list(texts), pa.string())


def table_file(
    columns: Sequence[Any],
    titles: Sequence[str],
    name: str,
    options: Options,
    kind: str,
    **extra: Any,
) -> TableFile:
    """A file of the format `kind` whose columns have types and names."""
    if options.names is not None and len(options.names) != len(titles):
        raise ValueError(
            f"{name} has {len(titles)} columns, but --names gives {len(options.names)}"
        )
    names, faults = unique_names(options.names or titles, name)
    texts = []
    for title, column in zip(names, columns, strict=True):
        try:
            cells = as_text(column)
        except pa.ArrowException:
            cells = any_as_text(column)
            faults[title] = Fault(
                f"{name}: column {shown(title)} is of type {column.type}, which has no form as "
                "text; convert it or leave it out",
                can_be_kept=True,
            )
        if (
            row := pc.index(pc.greater(pc.binary_length(cells), MAX_CELL_BYTES), True).as_py()
        ) >= 0:
            limit = f"a cell is longer than the limit of {MAX_CELL_BYTES:,} bytes"
            faults[title] = Fault(f"{name}, row {row + 1}: {limit}")
        texts.append(cells)
    typed = pa.table(list(columns), names)
    dialect = Dialect(decimal=options.decimal or ".", schema=typed.schema, format=kind, **extra)
    return TableFile(pa.table(texts, names), dialect, name, typed=typed, faults=faults)
