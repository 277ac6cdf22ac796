"""A large text or Parquet file as pieces that can be read apart, on any rank and in any order."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core._runtime.mpi import Comm, allgather_objects, merged_results
from ._atomic import StrPath, glance
from ._delimited import Reader
from ._dialect import Dialect, TableFile
from ._formats import TEXT, format_of
from ._options import Options
from ._text import decode, decode_further
from ._typed import table_file
from ._writing import delimited_chunks

PIECE_BYTES = 2**21  # reading a piece takes about ten times its size
PIECE_CELLS = 2**20
HEAD_BYTES = 2**20  # from which the dialect is found; more than the reader's rules look at
HEAD_ROWS = 2**12
SEARCH_BYTES = 2**16  # read at a time in search of the end of a row
MOST_SEARCHED = 2**22  # beyond the longest cell, so an open quote this far back is a stray one


class Unsplittable(ValueError):
    """The file can only be read whole. The message is a clause that says why."""


class UnreadablePiece(ValueError):
    """Raised on every rank alike, with the first piece's error as its cause."""


def check_pieces(results: Iterable[Any]) -> None:
    """Of reading each piece of a table: all ranks pass the same, among which may be errors."""
    for found in results:
        if isinstance(found, ValueError):
            raise UnreadablePiece(str(found)) from found


class SplitFile(ABC):
    """Every rank makes one together with the others.

    Attributes
    ----------
    head : TableFile
        The first rows, with the file's dialect and the notes on it.
    n_pieces : int
    most_rows, n_bytes : int
        The file has no more rows than this, and about so many bytes when unpacked.
    """

    head: TableFile
    n_pieces: int
    most_rows: int
    n_bytes: int

    @abstractmethod
    def read(self, number: int) -> TableFile:
        """Its places are those in the whole file. It is an error if it does not fit the head."""


def _count_pieces(amount: int, most: int, comm: Comm | None) -> int:
    """As many for each rank."""
    n_ranks = 1 if comm is None else comm.size
    return n_ranks * -(-amount // (most * n_ranks))


class SplitText(SplitFile):
    """Pieces end where an even number of quotes lies behind.

    Stray quotes can mislead that. But a piece that begins with a row and ends inside a quoted cell
    is an error, so if all pieces can be read, all begin with a row.
    """

    def __init__(self, path: StrPath, options: Options, comm: Comm | None) -> None:
        self.path, self.name, self.options = path, os.fspath(path), options
        self.n_bytes = os.path.getsize(path)
        start = self._bytes(0, HEAD_BYTES)
        if b"\n" not in start or options.line_end == "\r":
            raise Unsplittable("its rows do not end in line feeds")
        end, _ = self._next_row(HEAD_BYTES, start.count(b'"'))
        if b"\0" in start:
            raise Unsplittable("it is in UTF-16 or UTF-32, or holds binary data")
        self._text = decode(self._bytes(0, end), self.name, options.encoding)
        opening = Reader(self._text, self.name, replace(options, skip_footer=0), None)
        self.head = replace(opening.read(False), is_part=True)
        self._find_edges(end, comm)

    def _bytes(self, start: int, stop: int) -> bytes:
        with open(self.path, "rb") as stream:
            stream.seek(start)
            return stream.read(max(stop - start, 0))

    def _next_row(self, start: int, n_quotes: int) -> tuple[int, int]:
        """Where the first row after `start` begins, and how many lines end before it."""
        first = None
        for length in (SEARCH_BYTES, MOST_SEARCHED):
            data = np.frombuffer(self._bytes(start, start + length), np.uint8)
            ends = np.flatnonzero(data == ord("\n"))
            quotes = n_quotes + np.searchsorted(np.flatnonzero(data == ord('"')), ends)
            outside = np.flatnonzero((quotes % 2 == 0) | self.options.no_quotes)
            if len(outside):
                return start + int(ends[outside[0]]) + 1, int(outside[0]) + 1
            first = (start + int(ends[0]) + 1, 1) if len(ends) else None
        return first or (self.n_bytes, 0)

    def _find_edges(self, head_end: int, comm: Comm | None) -> None:
        count = _count_pieces(self.n_bytes, PIECE_BYTES, comm)
        marks = [self.n_bytes * at // count for at in range(count + 1)]
        own = range(count) if comm is None else range(comm.rank, count, comm.size)

        def everyones(work: Any) -> list[Any]:
            return list(merged_results(comm, {at: work(at) for at in own}).values())

        def tally(at: int) -> tuple[int, int]:
            data = np.frombuffer(self._bytes(*marks[at : at + 2]), np.uint8)
            return int(np.count_nonzero(data == ord('"'))), int(np.count_nonzero(data == ord("\n")))

        quotes, lines = np.cumsum([(0, 0), *everyones(tally)], axis=0).T.tolist()
        found = everyones(lambda at: self._next_row(marks[at], quotes[at]))
        edges = {start: 1 + lines[at] + passed for at, (start, passed) in enumerate(found)}
        # The first piece has all of the head, and the last enough rows to tell a footer by.
        inner = sorted(e for e in edges.items() if head_end <= e[0] < self.n_bytes - SEARCH_BYTES)
        self._starts, self._lines = zip((0, 1), *inner, (self.n_bytes, 0), strict=True)
        self.n_pieces, self.most_rows = len(self._starts) - 1, lines[-1] + 1

    def read(self, number: int) -> TableFile:
        raw, head, line = (
            self._bytes(*self._starts[number : number + 2]),
            self.head,
            self._lines[number],
        )
        options, names = self.options, head.table.column_names
        if number < self.n_pieces - 1:
            options = replace(options, skip_footer=0)
        if number == 0:
            text = decode(raw, self.name, self._text.encoding)
        else:
            text = decode_further(raw, self.name, self._text.encoding, line)
            dialect = Dialect(head.dialect.separator, line_end=options.line_end or "\n")
            header = b"".join(delimited_chunks(head.table[:0], dialect, False, None))
            text, line = replace(text, data=header + text.data), line - 1
            options = replace(options, header=True, names=None, skip_lines=0, skip_rows=0)
            options = replace(options, separator=head.dialect.separator)
        file = Reader(text, self.name, options, None, line).read(False)
        begins_alike = number > 0 or file.line_of(0) == head.line_of(0)
        if file.table.column_names != names or not begins_alike:
            raise ValueError(f"{self.name} has another layout further down than in its first rows")
        notes = tuple(note for note in file.notes if note not in head.notes)
        return replace(file, dialect=head.dialect, notes=notes, is_part=True)


class SplitParquet(SplitFile):
    def __init__(self, path: StrPath, options: Options, comm: Comm | None) -> None:
        import pyarrow.parquet as pq

        from ._parquet import DAMAGE

        self.path, self.name, self.options = path, os.fspath(path), options
        try:
            self._shape = shape = pq.read_metadata(path)
        except DAMAGE:
            raise Unsplittable("it is damaged") from None
        groups = [shape.row_group(at) for at in range(shape.num_row_groups)]
        self._group_starts = np.cumsum([0, *(group.num_rows for group in groups)])
        self.most_rows, n_cells = shape.num_rows, shape.num_rows * shape.num_columns
        if not n_cells:
            raise Unsplittable("it has no rows")
        self.head = self._rows(0, min(HEAD_ROWS, shape.num_rows))
        self.n_bytes = self.head.table.nbytes * shape.num_rows // len(self.head.table)
        by_size = _count_pieces(self.n_bytes, 8 * PIECE_BYTES, comm)
        self.n_pieces = min(max(_count_pieces(n_cells, PIECE_CELLS, comm), by_size), shape.num_rows)

    def _rows(self, start: int, stop: int) -> TableFile:
        import pyarrow.parquet as pq

        from ._parquet import DAMAGE

        first, last = np.searchsorted(self._group_starts, [start, stop - 1], side="right") - 1
        at, kept = int(self._group_starts[first]), []
        try:
            with pq.ParquetFile(self.path, metadata=self._shape) as source:
                groups = list(range(first, last + 1))
                for batch in source.iter_batches(HEAD_ROWS, groups, use_threads=False):
                    if at + len(batch) > start:
                        kept.append(batch[max(start - at, 0) : stop - at])
                    if (at := at + len(batch)) >= stop:
                        break
            typed = pa.Table.from_batches(kept)
            typed.validate(full=True)
        except MemoryError:
            raise
        except DAMAGE as error:
            raise ValueError(f"{self.name} is a damaged Parquet file ({error})") from None
        file = table_file(typed.columns, typed.column_names, self.name, self.options, "Parquet")
        return replace(file, lines=np.arange(start + 1, stop + 1), is_part=True)

    def read(self, number: int) -> TableFile:
        file = self._rows(*(self.most_rows * at // self.n_pieces for at in (number, number + 1)))
        assert file.typed is not None
        for name, kind in zip(file.typed.column_names, file.typed.schema.types, strict=True):
            # Whether midnight is spelled out depends on the whole column.
            if pa.types.is_timestamp(kind) and file.typed[name].null_count < len(file.typed):
                own, first = (
                    pc.any(pc.match_substring(f.table[name], " ")) for f in (file, self.head)
                )
                if own != first:
                    raise ValueError(
                        f"{self.name}: only some stretches of {name!r} have times of day"
                    )
        return file


def split_file(
    path: StrPath, options: Options, comm: Comm | None, for_text: Options | None = None
) -> SplitFile:
    """Raises `Unsplittable`, or the head's own error, on all ranks alike.

    `for_text` takes the place of `options` if the file is text.
    """
    seen = set(allgather_objects(comm, None if os.fspath(path) == "-" else glance(path)))
    if None in seen or len(seen) > 1:
        raise Unsplittable("it is not a regular file that every rank sees")
    with open(path, "rb") as stream:
        start = stream.read(SEARCH_BYTES)
    kind = format_of(start)
    if start.startswith(b"\x1f\x8b") or kind not in (TEXT, "Parquet"):
        raise Unsplittable("it is neither plain text nor Parquet")
    options = for_text if for_text and kind == TEXT else options
    options.check_for(kind, os.fspath(path))
    return (SplitText if kind == TEXT else SplitParquet)(path, options, comm)
