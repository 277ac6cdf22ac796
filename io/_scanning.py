"""The lines and records of delimited text, or of a stretch of it."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..core._runtime.progress import Progress
from ..core._runtime.resources import require_memory
from ._buffers import ByteSource
from ._limits import MAX_CELL_BYTES, MAX_COLUMNS, check_shape
from ._options import Options
from ._records import ScanFault, Scanner

ANY_LINE_END = rb"\r\n|\n|\r"
_LINE_BYTES = 2**12  # read at a time in search of a line end; most lines are shorter
_SAMPLE_BYTES = 2**16  # read at first for a sample of records, and doubled until it has them
_BATCH_ROWS = 2**18  # between two reports of progress, which are also the chances for Ctrl-C

_QUOTE_ADVICE = "mend the quotes, or pass --no-quotes if they are ordinary text"
FAULTS = {
    ScanFault.UNCLOSED_QUOTE: f"a quote opens a cell and is never closed; {_QUOTE_ADVICE}",
    ScanFault.TEXT_AFTER_QUOTE: f"a quoted cell goes on after its closing quote; {_QUOTE_ADVICE}",
    ScanFault.LONG_CELL: f"a cell is longer than the limit of {MAX_CELL_BYTES:,} bytes",
    ScanFault.MANY_CELLS: f"the row has more than the limit of {MAX_COLUMNS:,} columns",
}


@dataclass(frozen=True, eq=False)
class Records:
    """The records of a stretch of text, as far as its first fault.

    Attributes
    ----------
    data : bytes
        UTF-8.
    base : int
        The offset of `data` in the whole text.
    scanner : Scanner
        Stands at the end of `data`, or at the fault.
    offsets, lines, cells, used : arrays of shape (n_records,)
        As `Scanner.scan` gives them. Offsets are in `data`.
    """

    data: bytes = field(repr=False)
    base: int
    scanner: Scanner
    offsets: NDArray[np.int64]
    lines: NDArray[np.int64]
    cells: NDArray[np.int32]
    used: NDArray[np.int32]

    def end_of(self, record: int) -> int:
        return int(self.offsets[record + 1]) if record + 1 < len(self.offsets) else len(self.data)

    def cells_of(self, record: int) -> list[str]:
        """Empty for a blank record."""
        return self.scanner.cells_at(self.offsets[record]) if self.used[record] else []

    def rows(self, width: int, keep_blank: bool) -> NDArray[np.int64]:
        """The records that count as rows in a table of so many columns."""
        return np.flatnonzero((self.used > 0) | (keep_blank & (self.cells >= width)))


@dataclass(frozen=True)
class Syntax:
    """How the text of the file `name` divides into records and cells."""

    name: str
    separator: str
    options: Options

    def scanner(self, data: bytes, start: int = 0, line: int = 1) -> Scanner:
        return Scanner(
            data,
            start,
            line,
            separator=self.separator,
            line_end=self.options.line_end or "",
            quotes=not self.options.no_quotes,
            trim=not self.options.keep_spaces,
            max_cells=MAX_COLUMNS + 1,  # room for a trailing separator
            max_cell_bytes=MAX_CELL_BYTES,
        )

    def scan(
        self,
        data: bytes,
        line: int,
        *,
        start: int = 0,
        base: int = 0,
        progress: Progress | None = None,
    ) -> Records:
        """The records of `data` from the offset `start` on, which is on `line`."""
        scanner = self.scanner(data, start, line)
        batches = [scanner.scan(0)]
        while scanner.position < len(data) and not scanner.fault:
            if progress is not None:
                progress("reading", scanner.position, 2 * len(data))
            if count := (len(batches) - 1) * _BATCH_ROWS:
                check_shape(self.name, count, 0)
                require_memory(48 * (count + _BATCH_ROWS), f"reading {self.name}", "split the file")
            batches.append(scanner.scan(_BATCH_ROWS))
        return Records(data, base, scanner, *map(np.concatenate, zip(*batches, strict=True)))

    def check(self, fault: ScanFault, line: int) -> None:
        """Raise if a scan has stopped at a fault."""
        if fault:
            raise ValueError(f"{self.name}, line {line}: {FAULTS[fault]}")

    def sample(self, text: ByteSource, start: int, count: int) -> Records:
        """So many records from `start` on, or those before a fault or the end."""
        size = _SAMPLE_BYTES
        while True:
            data = text[start : start + size]
            scanner = self.scanner(data)
            records = Records(data, start, scanner, *scanner.scan(count))
            # The scanner looks one byte ahead.
            if scanner.position + 1 < size or ends_in_long_cell(records):
                return records
            size *= 2


def closes_quote(data: bytes) -> bool:
    """Whether a quoted cell that is open at the start of `data` ends in it."""
    return b'"' in data.replace(b'""', b"")


def ends_in_long_cell(records: Records) -> bool:
    """Whether the data end in a quoted cell that is a fault even if it is closed later."""
    is_open = records.scanner.fault == ScanFault.UNCLOSED_QUOTE
    return is_open and not closes_quote(records.data[-MAX_CELL_BYTES - 1 :])


def find_line_end(
    text: ByteSource, start: int, stop: int, line_end: str | None = None
) -> tuple[int, int] | None:
    """The span of the first line end that begins in `text[start:stop]`. None is any kind."""
    pattern = re.compile(line_end.encode() if line_end else ANY_LINE_END)
    for at in range(start, stop, _LINE_BYTES):
        size = min(_LINE_BYTES, stop - at)
        if (found := pattern.search(text[at : at + size + 1])) and found.start() < size:
            return at + found.start(), at + found.end()
    return None
