"""Read a steward's table, and warn of what the reader guessed or skipped."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

from ...core.io.atomic import StrPath
from ...core.io.tables import TableFile, read_table
from ...core.progress import Progress


def read_source(
    path: StrPath,
    reading: Mapping[str, Any],
    expected: Collection[str],
    progress: Progress | None,
    n_threads: int | None = None,
) -> TableFile:
    """`expected` are names that the steward has used for its columns."""
    file = read_table(path, **reading, expected=expected, n_threads=n_threads, progress=progress)
    notes = list(file.notes)
    if not file.dialect.header and reading.keys().isdisjoint(["header", "names"]):
        notes.append(
            "the first row looks like data, so the columns are called column1, column2, ... "
            "(--names names them; --header overrides)"
        )
    for note in notes:
        warnings.warn(f"{file.name}: {note}", stacklevel=2)
    return file
