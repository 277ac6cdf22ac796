"""The flags of every command that reads a table."""

import csv
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ..io._tables import TableFile


def split_names(text: str) -> list[str]:
    """A list such as `age, sex`. A name that holds a comma is put in double quotes."""
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]


def _names(ctx: click.Context, param: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else split_names(text)


def _decimal(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    mark = {"point": ".", "comma": ","}.get(text or "", text)
    if mark not in (None, ".", ","):
        raise click.BadParameter("give point or comma")
    return mark


_COUNT = {"type": click.IntRange(min=0), "metavar": "N"}
_DATE_FLAGS: dict[str, dict[str, Any]] = {
    "--day-first/--month-first": {"help": "How to read 01/02/2020 [default: detected]."},
    "--first-year": {
        "type": click.IntRange(1, 9899),
        "metavar": "YEAR",
        "help": "The earliest year that one of two digits can mean.",
    },
}
_FLAGS: dict[str, dict[str, Any]] = {
    "--sheet": {"metavar": "NAME", "help": "Of a workbook [default: the first with a table]."},
    "--header/--no-header": {"help": "Whether the first row holds names [default: detected]."},
    "--names": {"metavar": "A,B", "callback": _names, "help": "Names for all the columns."},
    "--separator": {
        "metavar": "CHAR",
        "help": "A character, or tab, space or none [default: detected].",
    },
    "--encoding": {"metavar": "NAME", "help": "Such as utf-16 or cp1252 [default: detected]."},
    "--decimal": {
        "metavar": "point|comma",
        "callback": _decimal,
        "help": "The decimal mark [default: detected].",
    },
    "--line-end": {
        "type": click.Choice(["lf", "crlf", "cr"], case_sensitive=False),
        "help": "Only this ends a row [default: any].",
    },
    "--skip-lines": {**_COUNT, "help": "Lines above the table [default: detected]."},
    "--skip-rows": {**_COUNT, "help": "Rows under the header that are not data."},
    "--skip-footer": {**_COUNT, "help": "Rows at the end that are not data."},
    "--no-quotes": {"is_flag": True, "help": "Double quotes are ordinary text."},
    "--keep-spaces": {"is_flag": True, "help": "Spaces around a cell belong to it."},
    "--keep-accents": {"is_flag": True, "help": "Do not join accents to their letters (NFC)."},
    "--keep-blank-rows": {"is_flag": True, "help": "A row of bare separators is data."},
    "--keep-trailing-separators": {
        "is_flag": True,
        "help": "A separator at the end of a row opens a cell.",
    },
}


def table_options(function: Callable[..., Any], with_dates: bool = False) -> Callable[..., Any]:
    """Add the reading flags to a command, which gets those that were given as `reading`.

    That is a dict of keyword arguments for `read_table`, or for `read_input` below.
    """
    flags = _FLAGS | _DATE_FLAGS if with_dates else _FLAGS
    keys = [flag.partition("/")[0][2:].replace("-", "_") for flag in flags]

    @functools.wraps(function)
    def command(**options: Any) -> Any:
        reading = {key: value for key in keys if (value := options.pop(key)) is not None}
        return function(reading=reading, **options)

    decorated: Callable[..., Any] = command
    for flag, settings in reversed(flags.items()):
        decorated = click.option(flag, default=None, **settings)(decorated)
    return decorated


def read_input(path: str, reading: Mapping[str, Any], **defaults: Any) -> "TableFile":
    """Read a table, and say on stderr what the reader guessed or skipped."""
    from ..io._tables import read_table
    from ._output import progress_bar

    with progress_bar() as progress:
        file = read_table(path, progress=progress, **{**defaults, **reading})
    for message in file.notes:
        note(f"{file.name}: {message}")
    return file


def note(message: str) -> None:
    click.echo(f"Note: {message}", err=True)


def listed(names: Sequence[str]) -> str:
    """Column names for a terminal, which must not obey any control character in them."""
    from ..io._columns import printable

    return printable(", ".join(names)) or "none"
