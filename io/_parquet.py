"""Parquet files."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..core._runtime.resources import require_memory
from ._buffers import arrow_copy
from ._dialect import Dialect, TableFile
from ._limits import check_shape, check_size
from ._options import Options
from ._typed import any_as_text, table_file

_SAMPLE_ROWS = 64
DAMAGE = pa.ArrowException, OSError, UnicodeDecodeError  # the last is from a column's name
_ALWAYS_UNPACKED = 2**32  # more than for text, since real columns can pack far better


def read_parquet(raw: bytes, name: str, options: Options, threaded: bool) -> TableFile:
    try:
        source = pq.ParquetFile(arrow_copy(raw))
        shape = source.metadata
        check_shape(name, shape.num_rows, shape.num_columns)
        groups = map(shape.row_group, range(shape.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        check_size(name, size, len(raw) if size > _ALWAYS_UNPACKED else None)
        # Text that repeats is stored once, so only a sample shows what it takes.
        for batch in source.iter_batches(_SAMPLE_ROWS, use_threads=False):
            plain = [each for each in batch.columns if not pa.types.is_dictionary(each.type)]
            size = max(size, sum(each.nbytes for each in plain) * shape.num_rows // len(batch))
            break
        require_memory(2 * size, f"reading {name}", "split the file")
        typed = source.read(use_threads=threaded)
        typed.validate(full=True)
    except MemoryError:
        raise
    except DAMAGE as error:
        raise ValueError(f"{name} is a damaged or incomplete Parquet file ({error})") from None
    return table_file(typed.columns, typed.column_names, name, options, "Parquet")


def write_parquet(stream: BinaryIO, table: pa.Table, dialect: Dialect) -> None:
    """A column of text gets the type that it was read with, if no cell changes by that."""
    columns = [
        retyped(column, dialect.type_of(name))
        for name, column in zip(table.column_names, table.columns, strict=True)
    ]
    pq.write_table(pa.table(columns, table.column_names), stream)


def cast_text(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """An empty cell becomes null, unless the cells stay text."""
    return cells if kind == cells.type else pc.if_else(pc.equal(cells, ""), None, cells).cast(kind)


def retyped(cells: pa.ChunkedArray, kind: pa.DataType | None) -> pa.ChunkedArray:
    """Text with the type `kind`, if no cell changes by that."""
    if kind in (None, pa.string()) or cells.type != pa.string():
        return cells
    # A cast would list a dictionary's values as they come.
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    try:
        typed = cast_text(cells, kind)
    except pa.ArrowException:
        return cells
    return typed if any_as_text(typed).equals(cells) else cells
