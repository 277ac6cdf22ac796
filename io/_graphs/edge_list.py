"""Edge lists, as SNAP, spreadsheets and scripts write them."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._columns import default_name, find_columns, name_key
from .._dialect import TableFile
from .._missing import is_missing
from .._numbers import is_number, parse_numbers
from .._text import Text
from .entries import Entries, both_sides
from .listing import INTEGER, all_match, below_header, first_row, number_vertices, read_listing
from .matrix import is_labelled_matrix, read_matrix
from .roles import ROLES, UNNAMED, positions_of

_HEAD = 2000  # bytes in which a file says what kind it is
_KONECT = re.compile(rb"\s*% (bip|a?sym) \w+")
_COUNTS = re.compile(rb"(?:\s*+[#%].*+)*+\s*+((\d{1,10})[ \t]+(\d{1,12}))[ \t]*[\r\n]")
_ATTRIBUTES = re.compile(rb"(?m)^[^\s{]+ [^\s{]+ \{('|\})")
_WEIGHT = re.compile(rb"(?m) \{(?:.*'weight': (?:np\.\w+\()?([^,)}]+))?.*\}(?=\r?$)")


def read_edge_list(
    text: Text,
    name: str,
    header: bool | None,
    columns: Sequence[str | int] | None,
    decimal: str | None,
    bipartite: bool,
) -> Entries:
    if columns is not None and len(columns) not in (2, 3):
        raise ValueError("columns must name two vertex columns, and may add one of weights")
    text, konect = _without_attributes(text, name), _KONECT.match(text.data[:_HEAD])
    file = _after_counts(text, name, decimal) if header is None and not konect else None
    file = file or read_listing(text, name, decimal)
    if file is None:
        raise ValueError(f"{name} lists no edges")
    row = first_row(file)
    if len(row) < 2:
        raise ValueError(f"{file.place(0)}: an edge needs two vertices, but the line has one word")
    wanted = None if columns is None else [str(column) for column in columns]
    if header is not False and wanted is None and is_labelled_matrix(file):
        return read_matrix(file, True)
    if konect and wanted is None:
        wanted = ["1", "2", "3"][: len(row)]
    guessed = header is None
    if header is None:
        header = _has_header(file, wanted or [])
    names = row if header else [default_name(position) for position in range(len(row))]
    positions = positions_of(file, names) if wanted is None else find_columns(names, wanted)
    if header:
        file = below_header(file)

    tails, heads = (file.table.column(position) for position in positions[:2])
    if (empty := pc.index(pc.or_(pc.equal(tails, ""), pc.equal(heads, "")), True).as_py()) >= 0:
        raise ValueError(f"{file.place(empty)}: a vertex is missing")
    used = tuple(names[position] for position in positions)
    w = parse_numbers(file, positions[2]) if positions[2:] else None
    if bipartite or (konect and konect[1] == b"bip"):
        (left, u), (right, v) = number_vertices(tails), number_vertices(heads)
        labels, v, n_left = both_sides(left, right), v + len(left), len(left)
        for side in (left, right):
            _check_case(file, side)
    else:
        labels, numbers = number_vertices(
            pa.chunked_array(tails.chunks + heads.chunks, pa.string())
        )
        (u, v), n_left = numbers.reshape(2, -1), None
        if labels.dtype == object and len(labels):
            _check_names(file, labels, u, v, guessed and not header and len(positions) == 2)
    return Entries(u, v, w, labels, n_left, used, used if header else ())


def _without_attributes(text: Text, name: str) -> Text:
    """NetworkX ends each line with a dict, of which only the weight counts."""
    if not _ATTRIBUTES.search(text.data[:_HEAD]):
        return text
    if b"'weight'" not in text.data and b"{'" in text.data:
        warnings.warn(
            f"{name}: no attribute is called 'weight', so every edge weighs 1", stacklevel=2
        )
    return replace(text, data=_WEIGHT.sub(lambda found: b" " + (found[1] or b"1"), text.data))


def _after_counts(text: Text, name: str, decimal: str | None) -> TableFile | None:
    """The list below a first line that counts its vertices and edges, if the file is like that."""
    counts = _COUNTS.match(text.data[:_HEAD])
    if counts is None:
        return None
    n, m, rest = int(counts[2]), int(counts[3]), text.data[counts.end(1) :]
    if not 0 < m <= max(rest.count(b"\n"), rest.count(b"\r")) <= m + _HEAD:
        return None
    file = read_listing(replace(text, data=text.data[: counts.start(1)] + rest), name, decimal)
    if file is None or len(file.table) != m or len(file.table.columns) < 2:
        return None
    ends = file.table.columns[:2]
    if not all(all_match(cells, INTEGER) for cells in ends):
        return None
    if max(pc.max(cells.cast(pa.int64())).as_py() for cells in ends) > n:
        return None
    warnings.warn(
        f"{name}: the first line is read as {n} vertices and {m} edges; if it is an edge itself, "
        "pass header=False",
        stacklevel=2,
    )
    return file


def _has_header(file: TableFile, wanted: list[str]) -> bool:
    row = first_row(file)
    keys = [name_key(cell) for cell in row]
    if any(name_key(name) in keys and not is_number(name) for name in wanted):
        return True
    if any(map(is_number, row[:2])):
        return False
    below = file.table.slice(1).columns
    if any(pc.index(column, cell).as_py() >= 0 for column in below[:2] for cell in row[:2] if cell):
        return False
    if sum(any(map(role.fullmatch, keys)) for role in ROLES) >= 2 or (
        len(row) > 2 and UNNAMED.fullmatch(keys[0])
    ):
        return True
    # An edge of three cells has a number among them.
    if len(row) > 2 and not any(is_number(cell) or is_missing(cell) for cell in row[1:]):
        return True
    if len(file.table) == 1:
        return False
    if all(all_match(column[:1000], INTEGER) for column in below[:2]):
        return True
    return any(
        not is_number(cell) and cell.lower() not in ("", "nan") and is_number(column[0].as_py())
        for cell, column in zip(row[2:], below[2:], strict=True)
    )


def _check_names(
    file: TableFile, labels: np.ndarray, u: np.ndarray, v: np.ndarray, maybe_header: bool
) -> None:
    """Named vertices can hide a header, or a slip of the finger in a file of numbers."""
    uses = np.bincount(np.r_[u, v])
    apart = (uses[u] == 1) & (uses[v] == 1)
    if maybe_header and apart[0] and 2 * apart[1:].sum() < len(u) - 1:
        warnings.warn(
            f"{file.place(0)} is read as an edge between {labels[u[0]]!r} and {labels[v[0]]!r}, "
            "which appear nowhere else; if it is a header, pass header=True",
            stacklevel=2,
        )
    _check_case(file, labels)
    named = ~pc.match_substring_regex(labels, r"^-?\d+$").to_numpy(zero_copy_only=False)
    odd = np.flatnonzero(named[u] | named[v])
    if (
        len(odd)
        and uses[named].max() == 1
        and 2 * len(odd) <= len(u)
        and 3 * named.sum() < len(labels)
    ):
        stray = labels[u[odd[0]] if named[u[odd[0]]] else v[odd[0]]]
        raise ValueError(
            f"{file.place(odd[0])}: {stray!r} is not a vertex number, as the other ids are; mend "
            "the line, or give every vertex a name"
        )


def _check_case(file: TableFile, labels: np.ndarray) -> None:
    if labels.dtype != object or len(labels) == 0:
        return
    folded = pc.utf8_lower(labels).to_numpy(zero_copy_only=False)
    order = np.argsort(folded, kind="stable")
    for at in np.flatnonzero(folded[order][1:] == folded[order][:-1])[:1]:
        first, second = labels[order[at : at + 2]]
        warnings.warn(f"{file.name}: {first!r} and {second!r} are two vertices", stacklevel=2)
