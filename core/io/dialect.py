"""A table as it was read: its cells, how the file was written, and where each row stood."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

MAX_COLUMNS = 100_000
MAX_CELL_BYTES = 2**20
MAX_ROW_BYTES = 2**28

SEPARATORS = ("\t", ";", ",", "|")
"""Those that are detected. Commas also occur in numbers and prose, so they lose a tie."""


@dataclass(frozen=True)
class Dialect:
    """How a table is stored. The default is comma-separated UTF-8 with a header."""

    separator: str = ","
    """One character; a space stands for any run of blanks, and "" for a single column."""
    encoding: str = "utf-8"
    bom: bool = False
    line_end: str = "\n"
    header: bool = True
    decimal: str | None = None
    """The decimal mark, if the user or the format has said what it is."""
    schema: pa.Schema | None = field(default=None, repr=False)
    """The column types of a Parquet file; None for text."""

    def describe(self) -> str:
        if self.schema is not None:
            return "Parquet"
        separator = f"separator {self.separator!r}" if self.separator else "one column"
        return f"{self.encoding}, {separator}, {'with a' if self.header else 'no'} header"


@dataclass(frozen=True, eq=False)
class TableFile:
    table: pa.Table = field(repr=False)
    """Every cell is text, and none is null."""
    dialect: Dialect
    name: str
    notes: tuple[str, ...] = ()
    """What the reader guessed or skipped, which the user should be told."""
    lines: NDArray[np.int64] | None = field(default=None, repr=False)

    def line_of(self, row: int) -> int:
        """The line, from 1, on which `row` (from 0) starts; for Parquet, the row from 1."""
        return int(row + 1 if self.lines is None else self.lines[row])

    def place(self, row: int) -> str:
        """Where `row` stands, for a message."""
        return f"{self.name}, {'row' if self.lines is None else 'line'} {self.line_of(row)}"
