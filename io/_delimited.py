"""Reading CSV and its relatives."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from ..core._arrays import Flags
from ..core._runtime.progress import Progress
from ..core._runtime.resources import require_memory
from . import _layout as layout
from ._buffers import arrow_copy
from ._columns import shown, unique_names
from ._dialect import Dialect, TableFile
from ._limits import MAX_CELL_BYTES, MAX_COLUMNS, MAX_ROW_BYTES, check_shape
from ._numbers import is_number
from ._options import Options
from ._records import ScanFault, Scanner
from ._separators import detect_separator
from ._surveys import several_header_rows
from ._text import Text

_COMMENTED = re.compile(
    rb"(?P<comments>(?:#[^\r\n]*(?:\r\n|\n|\r))+)(?P<row>[ \t]*[-+.\d][^\r\n]*)"
)
_HEAD_BYTES = 2**18  # from which the separator is told
# The rules on the layout run in Python, and so see only a sample.
_SAMPLE_ROWS = 300
_SAMPLE_CELLS = 300_000
# Between two reports of progress, which are also the chances for Ctrl-C.
_BATCH_ROWS = 2**18
_BATCH_BYTES = 2**27
# Arrow makes a chunk for each column of each block, so wide tables need larger blocks.
_BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN = 2**20, 4096

_QUOTE_ADVICE = "mend the quotes, or pass --no-quotes if they are ordinary text"
_FAULTS = {
    ScanFault.UNCLOSED_QUOTE: f"a quote opens a cell and is never closed; {_QUOTE_ADVICE}",
    ScanFault.TEXT_AFTER_QUOTE: f"a quoted cell goes on after its closing quote; {_QUOTE_ADVICE}",
    ScanFault.LONG_CELL: f"a cell is longer than the limit of {MAX_CELL_BYTES:,} bytes",
    ScanFault.MANY_CELLS: f"the row has more than the limit of {MAX_COLUMNS:,} columns",
}
# Accents, Hangul jamo and kana voicing marks that are stored apart from their letters.
_COMBINING = r"[\x{300}-\x{36f}\x{1160}-\x{11ff}\x{3099}\x{309a}]"
_COMBINING_STARTS = b"\xcc \xcd \xe1\x85 \xe3\x82\x99 \xe3\x82\x9a".split()


class _Records(NamedTuple):
    offsets: NDArray[np.int64]
    lines: NDArray[np.int64]
    cells: NDArray[np.int32]
    used: NDArray[np.int32]


class Reader:
    """One reading of one text: find the separator, the records and the table, then parse it."""

    def __init__(
        self,
        text: Text,
        name: str,
        options: Options,
        progress: Progress | None,
        first_line: int = 1,
    ):
        self.text, self.data, self.name, self.options = text, text.data, name, options
        self.progress = progress or (lambda stage, done, total: None)
        self.notes: list[str] = []
        if text.guessed:
            self.notes.append(f"not UTF-8; read as {text.encoding} (--encoding overrides)")
        self.start, self.first_line = 0, first_line
        declared = self._skip_preamble()
        separator = declared if options.separator is None else options.separator
        if separator is None:
            head = self.data[self.start : self.start + _HEAD_BYTES]
            separator = detect_separator(self._scanner, head, self.notes.append)
        self.separator = separator
        if separator == " " and options.skip_lines is None:
            self._skip_comments()
        self.scanner = self._scanner(self.separator)
        self.records = self._scan()
        self.unit, self.merged_lines = "line", set[int]()

    def as_sheet(self, first_row: int, blank: Flags, merged_rows: set[int]) -> "Reader":
        """Count records as the rows of a sheet, of which some have cells that span columns."""
        lines, used = first_row + np.arange(len(blank)), np.where(blank, 0, self.records.used)
        self.records = self.records._replace(lines=lines, used=used)
        self.unit, self.merged_lines = "row", merged_rows
        return self

    def read(self, threaded: bool = True) -> TableFile:
        options, records = self.options, self.records
        first, height, titles = self._find_start()
        header, width = height > 0, self._width(first)
        names, faults = unique_names(self._names(first, titles, width), self._place(first))
        rows = self._data_records(first + height, header, width)
        self._check_widths(rows, first, header, width)
        self._note_swallowed_rows(rows, width)
        table = self._parse(rows, names, threaded)
        if header:
            self._note_repeated_header(table, rows)
        is_unicode = self.text.encoding.startswith("utf")
        if is_unicode and not options.keep_accents and _may_combine(self.data):
            table = pa.table([_composed(column) for column in table.columns], names)
        stop = self._end_of(first)
        ending = re.search(rb"(\r\n|\n|\r)\Z", self.data[max(0, stop - 2) : stop])
        dialect = Dialect(
            separator=self.separator,
            encoding=self.text.encoding,
            bom=self.text.bom,
            line_end=options.line_end or (ending[0].decode() if ending else "\n"),
            header=header,
            decimal=options.decimal,
        )
        lines = records.lines[rows]
        return TableFile(table, dialect, self.name, tuple(self.notes), lines, faults=faults)

    def _skip_preamble(self) -> str | None:
        """Pass the lines that are not CSV at all, and return the separator if one is declared."""
        line_end = self.options.line_end
        endings = re.compile(line_end.encode() if line_end else rb"\r\n|\n|\r")
        if line_end and (found := re.search(rb"\r\n|\n|\r", self.data)):
            crlf_only = found[0] == b"\r\n" and line_end != "\r\n"
            if crlf_only or not endings.search(self.data):
                raise ValueError(
                    f"{self.name} ends its lines with {found[0].decode()!r}, not {line_end!r}; "
                    "leave out --line-end"
                )
        declaration = re.match(rb'(?i)"?sep=([\t -~])"?[\t,; ]*(?:\r\n|\n|\r)', self.data)
        count = self.options.skip_lines
        for _ in range(bool(declaration) if count is None else count):
            ending = endings.search(self.data, self.start)
            if ending is None:
                raise ValueError(f"{self.name} has nothing after its first {count} lines")
            self.start, self.first_line = ending.end(), self.first_line + 1
        return declaration[1].decode() if declaration and self.start else None

    def _skip_comments(self) -> None:
        """numpy.savetxt puts # before its header, whose last line may name the columns."""
        if not (found := _COMMENTED.match(self.data, self.start)):
            return
        comments, width = found["comments"].splitlines(keepends=True), len(found["row"].split())
        if max(len(line.split()) for line in comments) <= width:
            return
        words = comments[-1].lstrip(b"#").split()
        has_names = len(words) == width and self.options.header is not False
        skipped = comments[:-1] if has_names else comments
        self.start += sum(map(len, skipped)) + (comments[-1].index(words[0]) if has_names else 0)
        self.first_line += len(skipped)
        if skipped:
            self.notes.append("the comments at the top are skipped (--skip-lines overrides)")

    def _scanner(self, separator: str) -> Scanner:
        return Scanner(
            self.data,
            self.start,
            self.first_line,
            separator=separator,
            line_end=self.options.line_end or "",
            quotes=not self.options.no_quotes,
            trim=not self.options.keep_spaces,
            max_cells=MAX_COLUMNS + 1,  # room for a trailing separator
            max_cell_bytes=MAX_CELL_BYTES,
        )

    def _scan(self) -> _Records:
        batches = []
        while self.scanner.position < len(self.data):
            self.progress("reading", self.scanner.position, 2 * len(self.data))
            batches.append(self.scanner.scan(_BATCH_ROWS))
            if self.scanner.fault:
                fault = _FAULTS[self.scanner.fault]
                raise ValueError(f"{self.name}, line {self.scanner.line}: {fault}")
            count = len(batches) * _BATCH_ROWS
            check_shape(self.name, count - _BATCH_ROWS, 0)
            require_memory(48 * count, f"reading {self.name}", "split the file")
        if not any(used.any() for *_, used in batches):
            raise ValueError(f"{self.name} is empty")
        return _Records(*map(np.concatenate, zip(*batches, strict=True)))

    def _place(self, record: int) -> str:
        return f"{self.name}, {self.unit} {self.records.lines[record]}"

    def _end_of(self, record: int) -> int:
        offsets = self.records.offsets
        return int(offsets[record + 1]) if record + 1 < len(offsets) else len(self.data)

    def _cells(self, record: int) -> list[str]:
        blank = not self.records.used[record]
        return [] if blank else self.scanner.cells_at(self.records.offsets[record])

    def _sample(self, first: int) -> list[list[str]]:
        cells = self.records.cells[first : first + _SAMPLE_ROWS]
        count = min(len(cells), max(8, _SAMPLE_CELLS // int(cells.max())))
        return [self._cells(record) for record in range(first, first + count)]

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

    def _width(self, first: int) -> int:
        """The first record's cells, less those at the end that are empty all the way down."""
        options, cells = self.options, int(self.records.cells[first])
        if options.keep_trailing_separators:
            width = cells
        else:
            used = self.records.used[first:]
            width = int(used[used <= cells].max())
            if options.names is not None and width <= len(options.names) <= cells:
                width = len(options.names)
        if width > MAX_COLUMNS:
            raise ValueError(f"{self._place(first)}: {_FAULTS[ScanFault.MANY_CELLS]}")
        return width

    def _names(self, first: int, titles: list[str], width: int) -> Sequence[str]:
        given, place = self.options.names, self._place(first)
        if given is not None and len(given) != width:
            raise ValueError(f"{place}: the row has {width} cells, but --names gives {len(given)}")
        return given or titles[:width] or [""] * width

    def _data_records(self, first: int, header: bool, width: int) -> NDArray[np.int64]:
        options, records = self.options, self.records
        wanted = records.used[first:] > 0
        if options.keep_blank_rows:
            wanted |= records.cells[first:] >= width
        rows = (first + np.flatnonzero(wanted))[options.skip_rows or 0 :]
        rows = rows[: max(0, len(rows) - (options.skip_footer or 0))]
        if len(rows) < 2:
            return rows
        sample = self._sample(rows[0])
        if header and options.skip_rows is None and layout.is_units_row(sample):
            raise ValueError(
                f"{self._place(rows[0])}: this looks like a row of units or a second header, not "
                "data; pass --skip-rows 1 to leave it out, or --skip-rows 0 to keep it"
            )
        last = self._cells(rows[-1])
        if options.skip_footer is None and layout.is_total_row(last, sample[: len(rows) - 1]):
            raise ValueError(
                f"{self._place(rows[-1])}: this looks like a row of totals, not data; "
                "pass --skip-footer 1 to leave it out, or --skip-footer 0 to keep it"
            )
        return rows

    def _check_widths(self, rows: NDArray[np.int64], first: int, header: bool, width: int) -> None:
        cells, used = self.records.cells[rows], self.records.used[rows]
        extent = cells if self.options.keep_trailing_separators else used
        ragged = (cells < width) | (extent > width)
        if not ragged.any():
            return
        at = int(np.argmax(ragged))
        count = int(cells[at] if cells[at] < width else extent[at])
        if at == len(rows) - 1 and count < width:
            advice = "complete the row, or pass --skip-footer 1 if it is a footnote"
        elif count < width:
            advice = "complete the row"
        else:
            advice = "quote any cell that holds the separator"
        if min(count, width) == 1:
            advice += "; a file of one column takes --separator none"
        raise ValueError(
            f"{self._place(rows[at])}: the row has {count} cell{'s' * (count != 1)}, but "
            f"{'the header on ' * header}line {self.records.lines[first]} has {width} "
            f"(separator {self.separator!r}); {advice}"
        )

    def _note_swallowed_rows(self, rows: NDArray[np.int64], width: int) -> None:
        """Two stray quotes make valid CSV in which one cell holds the rows between them."""
        if not self.scanner.multiline or width < 2 or self.unit != "line":
            return
        spans = np.diff(self.records.lines, append=self.scanner.line)[rows]
        for record in rows[spans > 1][:_SAMPLE_ROWS]:
            for cell in self._cells(record):
                breaks = len(cell.splitlines()) - 1
                if breaks > 0 and cell.count(self.separator) == breaks * (width - 1):
                    self.notes.append(
                        f"a quoted cell on line {self.records.lines[record]} seems to hold whole "
                        "rows; if its quotes are ordinary text, pass --no-quotes"
                    )
                    return

    def _note_repeated_header(self, table: pa.Table, rows: NDArray[np.int64]) -> None:
        """Exports that were joined end to end have their headers among the rows."""
        if table.num_columns < 2 or not len(rows):
            return
        for position, name in enumerate(table.column_names):
            same = pc.equal(table[position], name)
            if not pc.any(same).as_py():
                return
            table, rows = table.filter(same), rows[same.to_numpy()]
        self.notes.append(
            f"line {self.records.lines[rows[0]]} repeats the header; it is read as data"
        )

    def _parse(self, rows: NDArray[np.int64], names: list[str], threaded: bool) -> pa.Table:
        schema = pa.schema([(name, pa.string()) for name in names])
        if not len(rows):
            return schema.empty_table()
        offsets, width = self.records.offsets[rows], len(names)
        lengths = np.diff(self.records.offsets, append=len(self.data))[rows]
        if lengths.max() > MAX_ROW_BYTES:
            place = self._place(rows[np.argmax(lengths)])
            raise ValueError(
                f"{place}: the row is longer than the limit of {MAX_ROW_BYTES:,} bytes"
            )
        require_memory(
            len(self.data) + 4 * width * len(rows), f"reading {self.name}", "split the file"
        )
        block_size = max(
            _BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN * width, 3 * int(lengths.max()) + 3 * width
        )
        cuts = np.flatnonzero(np.diff(offsets // _BATCH_BYTES)) + 1
        parts = []
        for batch in np.split(rows, cuts):
            start, stop = int(self.records.offsets[batch[0]]), self._end_of(batch[-1])
            self.progress("reading", len(self.data) + start, 2 * len(self.data))
            as_it_is = (
                not (self.scanner.untidy or self.options.no_quotes)
                and batch[-1] - batch[0] + 1 == len(batch)
                and (self.records.cells[batch] == width).all()
                and (self.separator or b"," not in self.data)
                and not self.data.startswith(codecs.BOM_UTF8, start)  # Arrow would drop it
            )
            if as_it_is:
                source = arrow_copy(memoryview(self.data)[start:stop])
            else:
                source = arrow_copy(self.scanner.tidy(self.records.offsets[batch], stop, width))
            parts.append(
                csv.read_csv(
                    source,
                    csv.ReadOptions(
                        column_names=names, block_size=block_size, use_threads=threaded
                    ),
                    csv.ParseOptions(
                        delimiter=(as_it_is and self.separator) or ",",
                        newlines_in_values=self.scanner.multiline or bool(self.options.line_end),
                        ignore_empty_lines=False,
                    ),
                    csv.ConvertOptions(column_types=schema, check_utf8=False),
                )
            )
        return pa.concat_tables(parts)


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
