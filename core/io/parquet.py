"""Parquet files as tables of text."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..limits import require_memory
from .buffers import arrow_copy
from .columns import check_unique, default_name, shown
from .dialect import MAX_CELL_BYTES, MAX_COLUMNS, Dialect, TableFile
from .options import Options


def read_parquet(raw: bytes, name: str, options: Options, threaded: bool) -> TableFile:
    names, decimal = options.names, options.decimal
    try:
        source = pq.ParquetFile(arrow_copy(raw))
        shape = source.metadata
        if shape.num_columns > MAX_COLUMNS:
            raise ValueError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns")
        require_memory(24 * shape.num_rows * shape.num_columns, f"reading {name}", "split the file")
        typed = source.read(use_threads=threaded)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{name} is a damaged or incomplete Parquet file ({error})") from None
    if names is not None and len(names) != typed.num_columns:
        raise ValueError(f"{name} has {typed.num_columns} columns, but --names gives {len(names)}")
    names = [
        column.strip() or default_name(position)
        for position, column in enumerate(names or typed.column_names)
    ]
    check_unique(names, name)
    columns = []
    for title, column in zip(names, typed.columns, strict=True):
        try:
            cells = _as_text(column)
        except pa.ArrowException:
            raise ValueError(
                f"{name}: column {shown(title)} is of type {column.type}, which has no form as "
                "text; convert it or leave it out"
            ) from None
        row = pc.index(pc.greater(pc.binary_length(cells), MAX_CELL_BYTES), True).as_py()
        if row >= 0:
            raise ValueError(
                f"{name}, row {row + 1}: a cell is longer than the limit of "
                f"{MAX_CELL_BYTES:,} bytes"
            )
        columns.append(cells)
    schema = pa.schema(zip(names, typed.schema.types, strict=True))
    return TableFile(pa.table(columns, names), Dialect(decimal=decimal or ".", schema=schema), name)


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.fill_null(column.cast(pa.string()), "")


def write_parquet(stream: BinaryIO, table: pa.Table, schema: pa.Schema | None) -> None:
    """Write text cells, giving each column its type in `schema` if no cell changes by that."""
    types = {} if schema is None else dict(zip(schema.names, schema.types, strict=True))
    columns = [
        _retyped(column, types[name]) if name in types else column
        for name, column in zip(table.column_names, table.columns, strict=True)
    ]
    pq.write_table(pa.table(columns, table.column_names), stream)


def _retyped(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    try:
        typed = pc.if_else(pc.equal(cells, ""), None, cells).cast(kind)
    except pa.ArrowException:
        return cells
    return typed if _as_text(typed).equals(cells) else cells
