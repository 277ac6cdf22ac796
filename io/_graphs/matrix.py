"""Tables with a row for each vertex of one side, and a column for each of the other."""

import warnings
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._columns import name_key
from .._dialect import TableFile
from .._missing import FAILED_FORMULAS, MISSING, is_missing
from .._numbers import is_number, parse_matrix
from .entries import Entries, both_sides, from_one
from .listing import INTEGER, all_match, below_header, first_row, number_vertices
from .roles import ROLES, UNNAMED


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell.lower().lstrip("+-") in ("inf", "infinity")


def is_labelled_matrix(file: TableFile) -> bool:
    """An empty corner, names down the side and along the top, and numbers within.

    Row numbers down the side make an edge list, unless the top has numbers too.
    """
    corner, *top = map(name_key, first_row(file))
    side, *cells = file.table.slice(1, 100).columns
    if not (UNNAMED.fullmatch(corner) and len(top) > 1 and len(side) and all(top)):
        return False
    if any(role.fullmatch(key) for role in ROLES[:2] for key in top):
        return False
    is_named = not all_match(side, INTEGER) or all(map(is_number, top))
    return is_named and all(_is_value(cell) for column in cells for cell in column.to_pylist())


def read_matrix(file: TableFile, header: bool | None) -> Entries:
    """A zero is an edge. An empty, missing or infinite cell is none."""
    top = first_row(file)
    has_corner = bool(UNNAMED.fullmatch(name_key(top[0])))
    if header is None:
        is_titled = not all(map(_is_value, top[1:]))
        is_side_named = not all(map(_is_value, file.table.column(0)[:100].to_pylist()))
        # Numbers along the top are names if they stand beside a name, and count upward.
        counts_up = (
            all(cell.isdigit() for cell in top[1:])
            and (np.diff(list(map(int, top[1:]))) == 1).all()
        )
        header = has_corner or is_titled or (is_side_named and len(top) > 3 and counts_up)
    body = below_header(file) if header else file
    side = body.table.column(0)
    first = int((header and has_corner) or not all(map(_is_value, side[:100].to_pylist())))
    if first == len(top) or len(side) == 0:
        raise ValueError(f"{file.name} has no numbers; a matrix needs a row and a column of them")
    rows, columns = from_one(len(side)), from_one(len(top) - first)
    row_of, column_of = rows - 1, columns - 1
    if first:
        rows, row_of = _distinct(side, "row", file)
    if header:
        columns, column_of = _distinct(pa.chunked_array([top[first:]]), "column", file)
    values = parse_matrix(_blanked(body), list(range(first, len(top))), empty=np.nan, finite=False)
    u, v = np.nonzero(np.isfinite(values))
    names = (top[0] if header and first and not has_corner else "row", "column", "weight")
    labels = both_sides(rows, columns)
    return Entries(
        row_of[u], column_of[v] + len(rows), values[u, v], labels, len(rows), None, names
    )


def _blanked(file: TableFile) -> TableFile:
    """With every spelling of a missing value made empty."""
    marks, failures = pa.array(sorted(MISSING)), pa.array(sorted(FAILED_FORMULAS))
    blanked, has_warned = [], False
    for name, cells in zip(file.table.column_names, file.table.columns, strict=True):
        folded = pc.utf8_lower(cells)
        blanked.append(pc.if_else(pc.is_in(folded, marks), "", cells))
        if not has_warned and (row := pc.index(pc.is_in(folded, failures), True).as_py()) >= 0:
            has_warned = True
            warnings.warn(
                f"{file.place(row)}, column {name!r}: {cells[row].as_py()!r} is a formula that "
                "failed; such cells count as empty, so their pairs are never chosen",
                stacklevel=2,
            )
    return replace(file, table=pa.table(blanked, file.table.column_names), typed=None)


def _distinct(names: pa.ChunkedArray, kind: str, file: TableFile) -> tuple[np.ndarray, np.ndarray]:
    labels, places = number_vertices(names)
    for at in np.flatnonzero(np.bincount(places) > 1)[:1]:
        raise ValueError(
            f"{file.name}: two {kind}s are called {labels[at : at + 1].tolist()[0]!r}; in a matrix "
            "each needs a name of its own"
        )
    return labels, places
