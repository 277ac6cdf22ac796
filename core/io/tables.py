"""Tables as people save them: CSV, TSV and Parquet, plain or gzipped."""

import gzip
import os
import sys
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from ..progress import Progress
from .atomic import StrPath, atomic_write
from .delimited import Options, Reader
from .dialect import Dialect, TableFile
from .text import decode, read_bytes, source_name
from .writing import delimited_chunks

__all__ = ["Dialect", "TableFile", "dump_table", "read_table", "write_table"]

_SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "space": " ",
    "none": "",
}
_LINE_ENDS = {"lf": "\n", "crlf": "\r\n", "cr": "\r"}


def read_table(
    path: StrPath,
    *,
    header: bool | None = None,
    names: Sequence[str] | None = None,
    expected: Collection[str] = (),
    separator: str | None = None,
    encoding: str | None = None,
    line_end: str | None = None,
    decimal: str | None = None,
    skip_lines: int | None = None,
    skip_rows: int | None = None,
    skip_footer: int | None = None,
    no_quotes: bool = False,
    keep_spaces: bool = False,
    keep_blank_rows: bool = False,
    keep_trailing_separators: bool = False,
    progress: Progress | None = None,
) -> TableFile:
    """Read a table with every cell as text; "-" is standard input. What is None is detected.

    Parameters
    ----------
    header : whether the first row holds names. It does not if it is like the rows below it.
    names : the names of all columns, in place of the header's or of column1, column2, ...
    expected : names that the caller will look for; a first row that holds one is a header.
    separator : one character, or "tab", "comma", "semicolon", "pipe", "space" or "none".
    line_end : "lf", "crlf" or "cr", if only that ends a row.
    decimal : "." or ",", recorded in the dialect for those who read numbers from the cells.
    skip_lines : lines above the table, a `sep=` line included.
    skip_rows, skip_footer : rows that are not data under the header, and at the end.
    no_quotes : whether a double quote is ordinary text.
    keep_spaces : whether blanks around a cell that is not quoted belong to it.
    keep_blank_rows : whether a row of bare separators is a row of empty cells.
    keep_trailing_separators : whether a separator at the end of a row opens one more cell.
    """
    if separator is not None:
        separator = _SEPARATOR_NAMES.get(separator.lower(), separator)
        if len(separator) > 1 or not separator.isascii() or separator in ('"', "\r", "\n", "\0"):
            raise ValueError(
                f"{separator!r} cannot be a separator; give one ASCII character, or one of "
                "tab, comma, semicolon, pipe, space and none"
            )
    if line_end is not None:
        line_end = _LINE_ENDS.get(line_end.lower(), line_end)
        if line_end not in _LINE_ENDS.values():
            raise ValueError(f"the line end must be lf, crlf or cr, not {line_end!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    if min(skip_lines or 0, skip_rows or 0, skip_footer or 0) < 0:
        raise ValueError("the number of lines or rows to skip cannot be negative")

    raw, name = read_bytes(path), source_name(path)
    # Binary data follows the magic word, which a column could also be called.
    if raw.startswith(b"PAR1\x15") or (raw.startswith(b"PAR1") and raw.endswith(b"\0PAR1")):
        from .parquet import read_parquet

        text_only = [separator, encoding, line_end, skip_lines, skip_rows, skip_footer]
        switches = [no_quotes, keep_spaces, keep_blank_rows, keep_trailing_separators]
        if header is False or any(switches) or any(value is not None for value in text_only):
            raise ValueError(
                f"{name} is Parquet; of the reading options it takes only --names and --decimal"
            )
        return read_parquet(raw, name, names, decimal)
    text = decode(raw, name, encoding)
    del raw
    options = Options(
        header=header,
        names=names,
        expected=expected,
        separator=separator,
        line_end=line_end,
        decimal=decimal,
        skip_lines=skip_lines,
        skip_rows=skip_rows,
        skip_footer=skip_footer,
        no_quotes=no_quotes,
        keep_spaces=keep_spaces,
        keep_blank_rows=keep_blank_rows,
        keep_trailing_separators=keep_trailing_separators,
    )
    return Reader(text, name, options, progress).read()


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
    with nullcontext(sys.stdout.buffer) if os.fspath(path) == "-" else atomic_write(path) as stream:
        dump_table(stream, path, table, dialect, escape_formulas=escape_formulas, progress=progress)


def dump_table(
    stream: BinaryIO,
    path: StrPath,
    table: pa.Table,
    dialect: Dialect | None = None,
    *,
    escape_formulas: bool = True,
    progress: Progress | None = None,
) -> None:
    """Put into an open `stream` what `write_table` would write to `path`."""
    dialect = dialect or Dialect()
    if is_parquet_name(path, dialect):
        from .parquet import write_parquet

        write_parquet(stream, table, dialect.schema)
        return
    cells = [pc.fill_null(column.cast(pa.string()), "") for column in table.columns]
    chunks = delimited_chunks(pa.table(cells, table.column_names), dialect, escape_formulas)
    # Neither the temporary name nor the time goes into the gzip header.
    packed = os.fspath(path).lower().endswith(".gz")
    with gzip.GzipFile("", "wb", 6, stream, mtime=0) if packed else nullcontext(stream) as sink:
        for chunk in chunks:
            if progress:
                progress("writing", 0, 0)
            sink.write(chunk)
    stream.flush()
