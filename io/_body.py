"""The data rows of delimited text whose layout is known, all at once or a stretch at a time."""

import codecs
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from ..core._runtime.progress import Progress
from ..core._runtime.resources import require_memory
from ._buffers import arrow_copy
from ._columns import Fault
from ._dialect import Dialect, TableFile
from ._limits import MAX_ROW_BYTES
from ._scanning import Records, Syntax

_EXAMINED_ROWS = 300  # of those that span lines; they are examined in Python
_BATCH_BYTES = 2**27  # between two reports of progress, which are also the chances for Ctrl-C
# Arrow makes a chunk for each column of each block, so wide tables need larger blocks.
_BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN = 2**20, 4096
# Accents, Hangul jamo and kana voicing marks that are stored apart from their letters.
_COMBINING = r"[\x{300}-\x{36f}\x{1160}-\x{11ff}\x{3099}\x{309a}]"
_COMBINING_STARTS = b"\xcc \xcd \xe1\x85 \xe1\x86 \xe1\x87 \xe3\x82\x99 \xe3\x82\x9a".split()


class Findings(NamedTuple):
    """What the notes need to know of a stretch of rows.

    Attributes
    ----------
    n_multiline : int
        How many rows span lines.
    swallowing : (int, int) or None
        The first of those with a cell that seems to hold rows: its index among them, and its line.
    repeated_header : int or None
        The line of the first row that equals the header.
    """

    n_multiline: int
    swallowing: tuple[int, int] | None
    repeated_header: int | None


def notes_on(findings: Iterable[Findings]) -> list[str]:
    """The notes on consecutive stretches of rows, which do not depend on where those end."""
    n_multiline, swallowing, repeated = 0, None, None
    for found in findings:
        if found.swallowing and n_multiline + found.swallowing[0] < _EXAMINED_ROWS:
            swallowing = swallowing or found.swallowing[1]
        n_multiline += found.n_multiline
        repeated = repeated or found.repeated_header
    notes = []
    if swallowing:
        notes.append(
            f"a quoted cell on line {swallowing} seems to hold whole rows; if its quotes are "
            "ordinary text, pass --no-quotes"
        )
    if repeated:
        notes.append(f"line {repeated} repeats the header; it is read as data")
    return notes


@dataclass(frozen=True)
class Body:
    """Where the data rows of a text are, and what their columns are called.

    Attributes
    ----------
    syntax, dialect, names, faults
        Of the whole table.
    notes : tuple of str
        On the layout; `notes_on` gives the rest.
    first_line : int
        Of the header, or else of the first row.
    first, last : int
        The offsets in the text at which the first and the last data row begin.
    unit : str
        What messages call a line.
    """

    syntax: Syntax
    dialect: Dialect
    names: list[str]
    faults: Mapping[str, Fault]
    notes: tuple[str, ...]
    first_line: int
    first: int
    last: int
    unit: str

    def rows(self, records: Records) -> NDArray[np.int64]:
        """Which of `records` are data rows."""
        rows = records.rows(len(self.names), self.syntax.options.keep_blank_rows)
        start, stop = np.searchsorted(
            records.base + records.offsets[rows], [self.first, self.last + 1]
        )
        return rows[start:stop]

    def read(
        self,
        records: Records,
        rows: NDArray[np.int64],
        threaded: bool = False,
        progress: Progress | None = None,
    ) -> TableFile:
        """These `rows` of `records` as a table, with the notes on the layout."""
        self._check_widths(records, rows)
        table = self._parse(records, rows, threaded, progress)
        is_unicode = self.dialect.encoding.startswith("utf")
        if is_unicode and not self.syntax.options.keep_accents and _may_combine(records.data):
            table = pa.table([_composed(column) for column in table.columns], self.names)
        lines = records.lines[rows]
        return TableFile(
            table, self.dialect, self.syntax.name, self.notes, lines, faults=self.faults
        )

    def examine(self, records: Records, rows: NDArray[np.int64], file: TableFile) -> Findings:
        """`file` is what `read` has made of the other two."""
        multiline = rows[:0]
        if records.scanner.multiline and len(self.names) > 1 and self.unit == "line":
            multiline = rows[np.diff(records.lines, append=records.scanner.line)[rows] > 1]
        repeated = _repeated_header(file) if self.dialect.header else None
        return Findings(len(multiline), self._swallowing(records, multiline), repeated)

    def _place(self, records: Records, record: int) -> str:
        return f"{self.syntax.name}, {self.unit} {records.lines[record]}"

    def _check_widths(self, records: Records, rows: NDArray[np.int64]) -> None:
        options, width = self.syntax.options, len(self.names)
        cells, used = records.cells[rows], records.used[rows]
        extent = cells if options.keep_trailing_separators else used
        ragged = (cells < width) | (extent > width)
        if not ragged.any():
            return
        at = int(np.argmax(ragged))
        count = int(cells[at] if cells[at] < width else extent[at])
        if records.base + records.offsets[rows[at]] == self.last and count < width:
            advice = "complete the row, or pass --skip-footer 1 if it is a footnote"
        elif count < width:
            advice = "complete the row"
        else:
            advice = "quote any cell that holds the separator"
        if min(count, width) == 1:
            advice += "; a file of one column takes --separator none"
        raise ValueError(
            f"{self._place(records, rows[at])}: the row has {count} cell{'s' * (count != 1)}, but "
            f"{'the header on ' * self.dialect.header}line {self.first_line} has {width} "
            f"(separator {self.syntax.separator!r}); {advice}"
        )

    def _swallowing(self, records: Records, multiline: NDArray[np.int64]) -> tuple[int, int] | None:
        """Two stray quotes make valid CSV in which one cell holds the rows between them."""
        separator, width = self.syntax.separator, len(self.names)
        for at, record in enumerate(multiline[:_EXAMINED_ROWS]):
            for cell in records.cells_of(record):
                breaks = len(cell.splitlines()) - 1
                if breaks > 0 and cell.count(separator) == breaks * (width - 1):
                    return at, int(records.lines[record])
        return None

    def _parse(
        self, records: Records, rows: NDArray[np.int64], threaded: bool, progress: Progress | None
    ) -> pa.Table:
        names, separator, options = self.names, self.syntax.separator, self.syntax.options
        schema = pa.schema([(name, pa.string()) for name in names])
        if not len(rows):
            return schema.empty_table()
        offsets, width = records.offsets[rows], len(names)
        lengths = np.diff(records.offsets, append=len(records.data))[rows]
        if lengths.max() > MAX_ROW_BYTES:
            place = self._place(records, rows[np.argmax(lengths > MAX_ROW_BYTES)])
            raise ValueError(
                f"{place}: the row is longer than the limit of {MAX_ROW_BYTES:,} bytes"
            )
        require_memory(
            len(records.data) + 4 * width * len(rows),
            f"reading {self.syntax.name}",
            "split the file",
        )
        block_size = max(
            _BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN * width, 3 * int(lengths.max()) + 3 * width
        )
        cuts = np.flatnonzero(np.diff(offsets // _BATCH_BYTES)) + 1
        parts = []
        for batch in np.split(rows, cuts):
            start, stop = int(records.offsets[batch[0]]), records.end_of(batch[-1])
            if progress is not None:
                progress("reading", len(records.data) + start, 2 * len(records.data))
            as_it_is = (
                not (records.scanner.untidy or options.no_quotes)
                and batch[-1] - batch[0] + 1 == len(batch)
                and (records.cells[batch] == width).all()
                and (separator or b"," not in records.data)
                and not records.data.startswith(codecs.BOM_UTF8, start)  # Arrow would drop it
            )
            if as_it_is:
                source = arrow_copy(memoryview(records.data)[start:stop])
            else:
                source = arrow_copy(records.scanner.tidy(records.offsets[batch], stop, width))
            parts.append(
                csv.read_csv(
                    source,
                    csv.ReadOptions(
                        column_names=names, block_size=block_size, use_threads=threaded
                    ),
                    csv.ParseOptions(
                        delimiter=(as_it_is and separator) or ",",
                        newlines_in_values=records.scanner.multiline or bool(options.line_end),
                        ignore_empty_lines=False,
                    ),
                    csv.ConvertOptions(column_types=schema, check_utf8=False),
                )
            )
        return pa.concat_tables(parts)


def _repeated_header(file: TableFile) -> int | None:
    """Exports that were joined end to end have their headers among the rows."""
    table, rows = file.table, np.arange(len(file.table))
    if table.num_columns < 2:
        return None
    for position, name in enumerate(table.column_names):
        same = pc.equal(table[position], name)
        if not pc.any(same).as_py():
            return None
        table, rows = table.filter(same), rows[same.to_numpy()]
    return file.line_of(rows[0])


def _may_combine(data: bytes) -> bool:
    # A search for one byte is many times quicker than a search for two.
    return any(start[:1] in data and start in data for start in _COMBINING_STARTS)


def _composed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Join accents to their letters, so that a name typed on a Mac equals the same name."""
    if pc.all(pc.string_is_ascii(column)).as_py() is not False:
        return column
    apart = pc.unique(column.filter(pc.match_substring_regex(column, _COMBINING)))
    if not len(apart):
        return column
    joined = pa.array([unicodedata.normalize("NFC", cell) for cell in apart.to_pylist()])
    return pc.coalesce(pc.take(joined, pc.index_in(column, apart)), column)
