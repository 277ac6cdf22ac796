"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..core._runtime.resources import require_memory
from ._buffers import arrow_copy
from ._dialect import Dialect, TableFile
from ._limits import check_counts, check_shape, check_size
from ._options import Options
from ._typed import any_as_text, table_file

_SAMPLE_ROWS = 64
DAMAGE = pa.ArrowException, OSError, UnicodeDecodeError  # the last is from a column's name
_ALWAYS_UNPACKED = 2**32  # more than for text, since real columns can pack far better


@contextmanager
def parquet_errors(name: str) -> Iterator[None]:
    """Report what goes wrong in reading the file `name` as bad input."""
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except DAMAGE as error:
        raise ValueError(f"{name} is a damaged or incomplete Parquet file ({error})") from None


def check_values(values: pa.Table | pa.RecordBatch) -> None:
    """Arrow's own message would give a place in `values`, which may be a part of the file."""
    try:
        values.validate(full=True)
    except pa.ArrowInvalid:
        raise pa.ArrowInvalid("a value does not fit its type, or text is not UTF-8") from None


def check_height(n_read: int, n_declared: int) -> None:
    if n_read != n_declared:
        raise pa.ArrowInvalid("it does not hold as many rows as it declares")


def _declared_height(shape: pq.FileMetaData) -> int:
    return sum(shape.row_group(at).num_rows for at in range(shape.num_row_groups))


def unpacked_size(source: pq.ParquetFile, name: str, packed: int) -> int:
    """About how many bytes the values of a file of `packed` bytes take. Refuses too large a one."""
    shape = source.metadata
    check_counts(name, shape.num_rows, shape.num_columns)
    size = sum(shape.row_group(at).total_byte_size for at in range(shape.num_row_groups))
    check_size(name, size, packed if size > _ALWAYS_UNPACKED else None)
    # Text that repeats is stored once, so only a sample shows what it takes.
    for batch in source.iter_batches(_SAMPLE_ROWS, use_threads=False):
        plain = [each for each in batch.columns if not pa.types.is_dictionary(each.type)]
        return int(max(size, sum(each.nbytes for each in plain) * shape.num_rows // len(batch)))
    return int(size)


def read_values(raw: bytes, name: str, threaded: bool) -> pa.Table:
    """The typed columns of a file."""
    with parquet_errors(name):
        source = pq.ParquetFile(arrow_copy(raw))
        size = unpacked_size(source, name, len(raw))
        check_shape(name, source.metadata.num_rows, source.metadata.num_columns)
        require_memory(2 * size, f"reading {name}", "split the file")
        typed = source.read(use_threads=threaded)
        check_values(typed)
        check_height(len(typed), _declared_height(source.metadata))
    return typed


def read_parquet(raw: bytes, name: str, options: Options, threaded: bool) -> TableFile:
    typed = read_values(raw, name, threaded)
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
