"""Read a steward's table, and warn of what the reader guessed or skipped."""

import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ...core._runtime.progress import Progress
from ...io._atomic import StrPath
from ...io._options import Options
from ...io._tables import TableFile, read_table

OF_DATES = ("day_first", "first_year")  # reading options that only forms need


def options_for(reading: Mapping[str, Any], expected: Collection[str]) -> Options:
    """`expected` are names that the steward has used for the table's columns."""
    options = {key: value for key, value in reading.items() if key not in OF_DATES}
    return Options(**options, expected=expected, lenient=True)


def notes_about(file: TableFile, found: Iterable[str], reading: Mapping[str, Any]) -> list[str]:
    """What the reader has `found`, and a guess that changes the names of all columns."""
    notes = list(found)
    if not file.dialect.header and reading.keys().isdisjoint(["header", "names"]):
        notes.append(
            "the first row looks like data, so the columns are called column1, column2, ... "
            "(--names names them; --header overrides)"
        )
    return [f"{file.name}: {note}" for note in notes]


def read_source(
    path: StrPath,
    reading: Mapping[str, Any],
    expected: Collection[str],
    progress: Progress | None,
    n_threads: int | None = None,
) -> TableFile:
    options = vars(options_for(reading, expected))
    file = read_table(path, **options, n_threads=n_threads, progress=progress)
    for note in notes_about(file, file.notes, reading):
        warnings.warn(note, stacklevel=2)
    return file


def notation_of(file: TableFile, reading: Mapping[str, Any]) -> dict[str, Any]:
    """How the values of a file are written, as arguments of `anonymize` and of `Notation`."""
    return {"decimal": file.dialect.decimal, **{key: reading.get(key) for key in OF_DATES}}


def declared_codes(file: TableFile) -> dict[str, tuple[str, ...]]:
    """The codes that an SPSS or Stata file itself declares as missing."""
    return {name: own.missing for name, own in file.dialect.variables.items() if own.missing}
