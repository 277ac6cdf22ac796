"""What a user can say about a table's file, in place of leaving it to be detected."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields

SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "space": " ",
    "none": "",
}
_LINE_ENDS = {"lf": "\n", "crlf": "\r\n", "cr": "\r"}


@dataclass(kw_only=True)
class Options:
    """The keyword arguments of `read_table`. What is None is detected.

    Attributes
    ----------
    header : whether the first row holds names. It does not if it is like the rows below it.
    names : the names of all columns, in place of the header's or of column1, column2, ...
    expected : names that the caller will look for; a first row that holds one is a header.
    separator : one character, or "tab", "comma", "semicolon", "pipe", "space" or "none".
    encoding : any that Python knows.
    line_end : "lf", "crlf" or "cr", if only that ends a row.
    decimal : "." or ",", recorded in the dialect for those who read numbers from the cells.
    skip_lines : lines above the table, a `sep=` line included.
    skip_rows, skip_footer : rows that are not data under the header, and at the end.
    no_quotes : whether a double quote is ordinary text.
    keep_spaces : whether blanks around a cell that is not quoted belong to it.
    keep_accents : whether accents that are stored apart from their letters stay apart.
    keep_blank_rows : whether a row of bare separators is a row of empty cells.
    keep_trailing_separators : whether a separator at the end of a row opens one more cell.
    sheet : of a workbook, by name or counted from 1. By default the first that shows a table.
    lenient : whether a column that cannot be used goes to `TableFile.faults`, not into an error.
    """

    header: bool | None = None
    names: Sequence[str] | None = None
    expected: Collection[str] = ()
    separator: str | None = None
    encoding: str | None = None
    line_end: str | None = None
    decimal: str | None = None
    skip_lines: int | None = None
    skip_rows: int | None = None
    skip_footer: int | None = None
    no_quotes: bool = False
    keep_spaces: bool = False
    keep_accents: bool = False
    keep_blank_rows: bool = False
    keep_trailing_separators: bool = False
    sheet: str | None = None
    lenient: bool = False

    def __post_init__(self) -> None:
        self.sheet = None if self.sheet is None else str(self.sheet)
        if self.separator is not None:
            self.separator = SEPARATOR_NAMES.get(self.separator.lower(), self.separator)
            one_byte = len(self.separator) <= 1 and self.separator.isascii()
            if not one_byte or self.separator in ('"', "\r", "\n", "\0"):
                raise ValueError(
                    f"{self.separator!r} cannot be a separator; give one ASCII character, or one "
                    "of tab, comma, semicolon, pipe, space and none"
                )
        if self.line_end is not None:
            self.line_end = _LINE_ENDS.get(self.line_end.lower(), self.line_end)
            if self.line_end not in _LINE_ENDS.values():
                raise ValueError(f"the line end must be lf, crlf or cr, not {self.line_end!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if min(self.skip_lines or 0, self.skip_rows or 0, self.skip_footer or 0) < 0:
            raise ValueError("the number of lines or rows to skip cannot be negative")

    def check_for(self, kind: str, name: str) -> None:
        """Refuse an option that means nothing to a file of this format."""
        useless = {
            "text": ["sheet"],
            "Excel": ["separator", "encoding", "line_end", "no_quotes"],
        }.get(kind)
        if useless is None:
            general = ["names", "expected", "decimal", "lenient"] + ["header"] * bool(self.header)
            general += ["encoding"] * (kind != "Parquet")
            useless = [option.name for option in fields(self) if option.name not in general]
        for option in useless:
            if getattr(self, option) is not getattr(Options, option):
                flag = "--no-header" if option == "header" else "--" + option.replace("_", "-")
                raise ValueError(
                    f"{name} is {kind}, and {flag} applies to "
                    f"{'workbooks' if option == 'sheet' else 'text'} only; leave it out"
                )
