"""The parsers of workbooks and statistics files, as a process of its own.

They are compiled, heed no Ctrl-C, and abort on a file that claims more than there is memory for.
This file is run by its path, and so imports no bmatch.
"""

import datetime
import io
import os
import pickle
import resource
import sys
from typing import Any

import numpy as np
import pyarrow as pa

# The types of a sheet's cells. Any other is taken as its text.
_TYPES = {
    str: pa.large_string(),
    float: pa.float64(),
    int: pa.int64(),
    bool: pa.bool_(),
    datetime.date: pa.date32(),
    datetime.datetime: pa.timestamp("us"),
    datetime.time: pa.time64("us"),
}
_TOP_ROWS = 50  # in which a header may stand
_BEST = 4  # merit of a sheet
_QUOTED = 200  # characters of a parser's message, which may hold much of the file


class RefusalError(Exception):
    """Its text follows the file's name in a message."""


def _by_type(cells: np.ndarray) -> list[tuple[np.ndarray, pa.Array]]:
    """The rows and the values of each type in a column."""
    types = np.fromiter(map(type, cells), object, len(cells))
    parts = []
    for kind in set(types):
        rows = np.flatnonzero(np.equal(types, np.array([kind], object)))
        values = cells[rows] if kind in _TYPES else list(map(str, cells[rows]))
        parts.append((rows, pa.array(values, _TYPES.get(kind, pa.large_string()))))
    return parts


def _merit(found: Any, expected: set[str]) -> int:
    """A cover sheet often comes first. A table has the names that are asked for, or some size."""
    if not found.height:
        return 0
    top = {str(cell).strip().casefold() for row in found.to_python(nrows=_TOP_ROWS) for cell in row}
    return 1 + (min(found.height, found.width) > 1) + 2 * (not expected or bool(expected & top))


def sheet(raw: bytes, wanted: str | None, expected: set[str], most_cells: int) -> dict[str, Any]:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
    except calamine.PasswordError:
        raise RefusalError("is protected by a password; save a copy without one") from None
    sheets = [one for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [one.name for one in sheets]
    shown = [one.name for one in sheets if one.visible == calamine.SheetVisibleEnum.Visible]
    candidates = shown
    if wanted is not None:
        known = {str(at + 1): name for at, name in enumerate(names)}
        known |= {name.strip().casefold(): name for name in names}
        if (key := wanted.strip().casefold()) not in known:
            raise RefusalError(
                f"has no sheet {wanted!r}; it has {', '.join(map(repr, names[:20]))}"
            )
        candidates = [known[key]]
    found, most = None, 0
    for each in map(book.get_sheet_by_name, candidates):
        if each.height * each.width > most_cells:
            raise MemoryError
        if (merit := _merit(each, expected)) > most:
            found, most = each, merit
        if most == _BEST:
            break
    if found is None:
        raise RefusalError("is empty" if wanted is None else f"has nothing on the sheet {wanted!r}")
    cells = np.empty((found.height, found.width), object, order="F")
    cells[:] = found.to_python()
    try:
        merged = found.merged_cell_ranges
    except calamine.MergedCellsNotSupported:  # by its reader of OpenDocument
        merged = []
    return {
        "name": found.name,
        "others": [name for name in shown if name != found.name],
        "start": found.start,
        "height": found.height,
        "merged": merged,
        "columns": [_by_type(column) for column in cells.T],
    }


def statistics(raw: bytes, function: str, encoding: str | None) -> dict[str, Any]:
    import pyreadstat

    options = {"user_missing": True} if function != "read_xport" else {}
    columns, meta = getattr(pyreadstat, function)(
        io.BytesIO(raw), output_format="dict", encoding=encoding, **options
    )
    parts = [_by_type(np.fromiter(_plain(cells), object, len(cells))) for cells in columns.values()]
    return {
        "names": list(columns),
        "height": len(next(iter(columns.values()), ())),
        "columns": parts,
        "types": meta.readstat_variable_types,
        "labels": meta.column_names_to_labels,
        "value_labels": meta.variable_value_labels,
        "missing_ranges": meta.missing_ranges,
        "formats": meta.original_variable_types,
        "measures": meta.variable_measure,
    }


def statistics_shape(raw: bytes, function: str, encoding: str | None) -> dict[str, Any]:
    """The height is None if the file does not declare it."""
    import pyreadstat

    _, meta = getattr(pyreadstat, function)(
        io.BytesIO(raw), metadataonly=True, output_format="dict", encoding=encoding
    )
    return {"height": meta.number_rows, "width": meta.number_columns}


def _plain(cells: Any) -> Any:
    cells = cells.tolist() if isinstance(cells, np.ndarray) else cells
    return ("" if cell is None or cell != cell else cell for cell in cells)


def _answer(reader: str, room: int, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    with open("/proc/self/statm" if sys.platform == "linux" else os.devnull) as stream:
        mapped = int((stream.read().split() or ["0"])[0]) * resource.getpagesize()
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    if mapped and (soft == resource.RLIM_INFINITY or mapped + room < soft):
        resource.setrlimit(resource.RLIMIT_AS, (mapped + room, hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        return "read", globals()[reader](*arguments)
    except RefusalError as refusal:
        return "refused", str(refusal)
    except MemoryError:
        return "large", None
    except BaseException as error:  # a panic in Rust is no Exception
        # The parsers report a limit of their own only as text, which is translated here, once.
        return "large" if "limit exceeded" in str(error) else "damaged", str(error)[:_QUOTED]


if __name__ == "__main__":
    # Arrow's own allocator reserves more address space than a small file may have.
    pa.set_memory_pool(pa.system_memory_pool())
    # A parser may print, so the answer leaves by a private copy of standard output.
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)
        pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), answer)
