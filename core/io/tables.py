"""Tables as people save them: CSV, TSV and Parquet, plain or gzipped."""

import gzip
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from ..progress import Progress
from ..threads import resolve_threads
from .atomic import StrPath, atomic_write
from .delimited import Reader
from .dialect import Dialect, TableFile
from .options import Options
from .text import decode, read_bytes, source_name
from .writing import delimited_chunks

__all__ = ["Dialect", "TableFile", "parse_table", "read_table", "write_table"]


def read_table(path: StrPath, **options: Any) -> TableFile:
    """Read a table with every cell as text; "-" is standard input.

    `options` are `n_threads`, `progress` and the fields of `Options`, such as `header`, `names`,
    `separator` and `encoding`.
    """
    return parse_table(read_bytes(path), source_name(path), **options)


def parse_table(
    raw: bytes,
    name: str,
    *,
    n_threads: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> TableFile:
    """`read_table` for the bytes of a file, which messages call `name`.

    >>> parse_table(b"zip;country\\n00501;NA\\n", "example").table.to_pydict()
    {'zip': ['00501'], 'country': ['NA']}
    """
    given, threaded = Options(**options), resolve_threads(n_threads) > 1
    if not is_parquet(raw):
        return Reader(decode(raw, name, given.encoding), name, given, progress).read(threaded)
    from .parquet import read_parquet

    if flags := given.for_text_only():
        raise ValueError(f"{name} is Parquet, and {flags[0]} applies to text only; leave it out")
    return read_parquet(raw, name, given, threaded)


def is_parquet(raw: bytes) -> bool:
    # Binary data follows the magic word, which a column could also be called.
    return raw.startswith(b"PAR1\x15") or (raw.startswith(b"PAR1") and raw.endswith(b"\0PAR1"))


def is_parquet_name(path: StrPath, dialect: Dialect) -> bool:
    """Whether `write_table` writes Parquet: the name decides, and failing that the input."""
    name = os.fspath(path).lower()
    if name == "-" or name.endswith((".csv", ".tsv", ".txt", ".gz")):
        return False
    return name.endswith((".parquet", ".pq")) or dialect.schema is not None


def write_table(
    path: StrPath,
    table: pa.Table,
    dialect: Dialect | None = None,
    *,
    escape_formulas: bool = True,
    progress: Progress | None = None,
) -> None:
    """Write a table whole or not at all; "-" is standard output.

    A name that ends in .parquet gives Parquet, and one that ends in .gz is gzipped. In text, a
    cell that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    with open_output(path) as stream:
        write_to(stream, path, table, dialect or Dialect(), escape_formulas, progress)


@contextmanager
def open_output(path: StrPath) -> Iterator[BinaryIO]:
    """`atomic_write`, or standard output for "-"."""
    with nullcontext(sys.stdout.buffer) if os.fspath(path) == "-" else atomic_write(path) as stream:
        yield stream
        stream.flush()


def write_to(
    stream: Any,
    path: StrPath,
    table: pa.Table,
    dialect: Dialect,
    escape_formulas: bool,
    progress: Progress | None,
) -> None:
    """Write to an open stream what `write_table` would write to `path`."""
    if is_parquet_name(path, dialect):
        from .parquet import write_parquet

        write_parquet(stream, table, dialect.schema)
        return
    cells = [pc.fill_null(column.cast(pa.string()), "") for column in table.columns]
    text, is_packed = pa.table(cells, table.column_names), os.fspath(path).lower().endswith(".gz")
    with _packing(stream) if is_packed else nullcontext(stream) as sink:
        for chunk in delimited_chunks(text, dialect, escape_formulas, progress):
            sink.write(chunk)


def _packing(stream: BinaryIO) -> gzip.GzipFile:
    # Neither the temporary name nor the time goes into the header.
    return gzip.GzipFile("", "wb", 6, stream, mtime=0)
