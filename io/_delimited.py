"""Reading CSV and its relatives: where the table stands among the records."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..core._arrays import Flags
from ..core._runtime.progress import Progress
from . import _layout as layout
from ._body import Body, notes_on
from ._columns import refuse_faults, shown, unique_names
from ._dialect import Dialect, TableFile
from ._limits import MAX_COLUMNS
from ._numbers import is_number
from ._options import Options
from ._preamble import Preamble, read_preamble
from ._records import ScanFault
from ._scanning import FAULTS, Records
from ._surveys import several_header_rows
from ._text import Encoding, Text

# The rules on the layout run in Python, and so see only a sample.
_SAMPLE_ROWS = 300
_SAMPLE_CELLS = 300_000
HEAD_RECORDS = 400
"""Not blank, and past any skipped rows: they cover the longest title, a header and a sample."""


class Reader:
    """One reading of a text that is held whole."""

    def __init__(
        self,
        text: Text,
        name: str,
        options: Options,
        progress: Progress | None,
    ):
        encoding = Encoding(text.encoding, text.bom, text.guessed)
        preamble = read_preamble(text.data, encoding, name, options)
        records = preamble.syntax.scan(
            text.data, preamble.line, start=preamble.stop, progress=progress
        )
        preamble.syntax.check(records.scanner.fault, records.scanner.line)
        self.finder, self.progress = BodyFinder(preamble, records), progress

    def as_sheet(self, first_row: int, blank: Flags, merged_rows: set[int]) -> "Reader":
        """Count records as the rows of a sheet, of which some have cells that span columns."""
        finder = self.finder
        lines, used = first_row + np.arange(len(blank)), np.where(blank, 0, finder.records.used)
        finder.records = replace(finder.records, lines=lines, used=used)
        finder.unit, finder.merged_lines = "row", merged_rows
        return self

    def read(self, threaded: bool = True) -> TableFile:
        body, records = self.finder.find(), self.finder.records
        rows = body.rows(records)
        file = body.read(records, rows, threaded, self.progress)
        return replace(file, notes=(*file.notes, *notes_on([body.examine(records, rows, file)])))


class BodyFinder:
    """Tells the data rows from titles, headers and footers.

    `records` are all that follow the `preamble`, or at least the first `HEAD_RECORDS`.
    """

    def __init__(self, preamble: Preamble, records: Records):
        self.syntax, self.encoding, self.records = preamble.syntax, preamble.encoding, records
        self.options, self.notes = self.syntax.options, list(preamble.notes)
        self.unit, self.merged_lines = "line", set[int]()
        if not records.used.any():
            raise ValueError(f"{self.syntax.name} is empty")

    def find(self, later_used: Collection[int] = (), later: Iterable[Records] = ()) -> Body:
        """The layout of the whole text.

        Parameters
        ----------
        later_used : collection of int
            The numbers of used cells that occur after `records`.
        later : iterable of Records
            The stretches after `records`, from the last to the first. Only a few are taken.
        """
        options, records = self.options, self.records
        first, height, titles = self._find_start()
        header, width = height > 0, self._width(first, later_used)
        names, faults = unique_names(self._names(first, titles, width), self._place(first))
        span = self._data_span(first + height, header, width, later)
        refuse_faults(faults, options.lenient)
        stop = records.end_of(first)
        ending = re.search(rb"(\r\n|\n|\r)\Z", records.data[max(0, stop - 2) : stop])
        dialect = Dialect(
            separator=self.syntax.separator,
            encoding=self.encoding.name,
            bom=self.encoding.bom,
            line_end=options.line_end or (ending[0].decode() if ending else "\n"),
            header=header,
            decimal=options.decimal,
        )
        notes, line = tuple(self.notes), int(records.lines[first])
        return Body(self.syntax, dialect, names, faults, notes, line, *span, self.unit)

    def _place(self, record: int, records: Records | None = None) -> str:
        return f"{self.syntax.name}, {self.unit} {(records or self.records).lines[record]}"

    def _sample(self, first: int) -> list[list[str]]:
        cells = self.records.cells[first : first + _SAMPLE_ROWS]
        count = min(len(cells), max(8, _SAMPLE_CELLS // int(cells.max())))
        return [self.records.cells_of(record) for record in range(first, first + count)]

    def _find_start(self) -> tuple[int, int, list[str]]:
        """The table's first record, how many records its header has, and the names in that."""
        options = self.options
        first = int(np.argmax(self.records.used > 0))
        rows = self._sample(first)
        tall = self._tall_header(first, rows)
        searching = options.skip_lines is None and tall is None
        if searching and (titles := layout.count_title_rows(rows, options.header)):
            # A header's upper row can look like a title, since its names span columns.
            titles -= titles > 1 and bool(self._tall_header(first + titles - 1, rows[titles - 1 :]))
            first += titles
            self.notes.append(
                f"the table starts on {self.unit} {self.records.lines[first]}; what stands above "
                f"it, from {shown(next(filter(None, rows[0]), ''))}, is skipped as a title "
                "(--skip-lines overrides)"
            )
            rows = self._sample(first)
            tall = self._tall_header(first, rows)
        if tall is not None:
            self.notes.append(
                f"the header has {tall[0]} rows, from {self.unit} {self.records.lines[first]} on "
                "(--skip-rows 0 reads all but the first as data)"
            )
            return first, *tall
        if options.header is not None:
            return first, options.header, rows[0] * options.header
        header = layout.has_header(rows, options.names, options.expected)
        if header and (options.names or all(map(is_number, rows[0]))):
            line = self.records.lines[first]
            self.notes.append(f"line {line} is read as a header (--no-header overrides)")
        return first, header, rows[0] * header

    def _tall_header(self, first: int, rows: list[list[str]]) -> tuple[int, list[str]] | None:
        if self.options.header is False or self.options.skip_rows is not None:
            return None
        return several_header_rows(rows, self.records.lines[first] in self.merged_lines)

    def _width(self, first: int, later_used: Collection[int]) -> int:
        """The first record's cells, less those at the end that are empty all the way down."""
        options, cells = self.options, int(self.records.cells[first])
        if options.keep_trailing_separators:
            width = cells
        else:
            used = self.records.used[first:]
            width = max([int(used[used <= cells].max()), *(n for n in later_used if n <= cells)])
            if options.names is not None and width <= len(options.names) <= cells:
                width = len(options.names)
        if width > MAX_COLUMNS:
            raise ValueError(f"{self._place(first)}: {FAULTS[ScanFault.MANY_CELLS]}")
        return width

    def _names(self, first: int, titles: list[str], width: int) -> Sequence[str]:
        given, place = self.options.names, self._place(first)
        if given is not None and len(given) != width:
            raise ValueError(f"{place}: the row has {width} cells, but --names gives {len(given)}")
        return given or titles[:width] or [""] * width

    def _data_span(
        self, first: int, header: bool, width: int, later: Iterable[Records]
    ) -> tuple[int, int]:
        """The offsets of the first and the last data row; without any, 0 and -1."""
        options, head = self.options, self.records
        rows = head.rows(width, options.keep_blank_rows)
        rows = rows[rows >= first][options.skip_rows or 0 :]
        if (found := self._last_row(rows, width, later)) is None:
            return 0, -1
        tail, last = found
        rows = rows[rows <= last] if tail is head else rows
        span = head.base + int(head.offsets[rows[0]]), tail.base + int(tail.offsets[last])
        if len(rows) < 2:
            return span
        sample = self._sample(rows[0])
        if header and options.skip_rows is None and layout.is_units_row(sample):
            raise ValueError(
                f"{self._place(rows[0])}: this looks like a row of units or a second header, not "
                "data; pass --skip-rows 1 to leave it out, or --skip-rows 0 to keep it"
            )
        cells = tail.cells_of(last)
        if options.skip_footer is None and layout.is_total_row(cells, sample[: len(rows) - 1]):
            raise ValueError(
                f"{self._place(last, tail)}: this looks like a row of totals, not data; "
                "pass --skip-footer 1 to leave it out, or --skip-footer 0 to keep it"
            )
        return span

    def _last_row(
        self, head_rows: NDArray[np.int64], width: int, later: Iterable[Records]
    ) -> tuple[Records, int] | None:
        """The last row before the footer."""
        footer = self.options.skip_footer or 0
        for records in later:
            rows = records.rows(width, self.options.keep_blank_rows)
            if len(rows) > footer:
                return records, int(rows[-1 - footer])
            footer -= len(rows)
        return (self.records, int(head_rows[-1 - footer])) if len(head_rows) > footer else None
