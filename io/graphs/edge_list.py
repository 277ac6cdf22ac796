"""Edge lists, as SNAP, spreadsheets and scripts write them."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..columns import default_name, find_columns, name_key
from ..dialect import TableFile
from ..numbers import is_number, parse_numbers
from ..text import Text
from .entries import Entries
from .listing import INTEGER, all_match, first_row, number_vertices, read_listing, without_first_row

_ID = r"[ _]?(node|vertex)?[ _]?(id)?"
_NUMBERED = r"(node|vertex|id|user)[ _]?"
_ROLES = (
    re.compile(rf"#? ?((source|src|from|start|origin|u){_ID}|{_NUMBERED}[1a])"),
    re.compile(rf"(target|dst|dest|destination|to|end|v){_ID}|{_NUMBERED}[2b]"),
    re.compile(r"(edge[ _])?(weights?|w|cost|distance|length|value|score|similarity)"),
)


def read_edge_list(
    text: Text,
    name: str,
    header: bool | None,
    columns: Sequence[str | int] | None,
    decimal: str | None,
) -> Entries:
    if columns is not None and len(columns) not in (2, 3):
        raise ValueError("columns must name two vertex columns, and may add one of weights")
    file = read_listing(text, name, decimal)
    if file is None:
        raise ValueError(f"{name} lists no edges")
    row = first_row(file)
    if len(row) < 2:
        raise ValueError(f"{file.place(0)}: an edge needs two vertices, but the line has one word")
    wanted = None if columns is None else [str(column) for column in columns]
    guessed = header is None
    if header is None:
        header = _has_header(file, wanted or [])
    names = row if header else [default_name(position) for position in range(len(row))]
    positions = _positions(file, names) if wanted is None else find_columns(names, wanted)
    if header:
        file = without_first_row(file)

    tails, heads = (file.table.column(position) for position in positions[:2])
    if (empty := pc.index(pc.or_(pc.equal(tails, ""), pc.equal(heads, "")), True).as_py()) >= 0:
        raise ValueError(f"{file.place(empty)}: a vertex is missing")
    labels, numbers = number_vertices(pa.chunked_array(tails.chunks + heads.chunks, pa.string()))
    u, v = numbers.reshape(2, -1)
    if labels.dtype == object and len(labels):
        _check_names(file, labels, u, v, guessed and not header and len(positions) == 2)
    return Entries(u, v, parse_numbers(file, positions[2]) if positions[2:] else None, labels)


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
    if sum(any(map(role.fullmatch, keys)) for role in _ROLES) >= 2:
        return True
    if len(file.table) == 1:
        return False
    if all(all_match(column[:1000], INTEGER) for column in below[:2]):
        return True
    return any(
        not is_number(cell) and cell.lower() not in ("", "nan") and is_number(column[0].as_py())
        for cell, column in zip(row[2:], below[2:], strict=True)
    )


def _positions(file: TableFile, names: list[str]) -> list[int]:
    """The columns of the two vertices and, if there is one, of the weight."""
    keys = [name_key(name) for name in names]
    tail, head, weight = (
        [at for at, key in enumerate(keys) if role.fullmatch(key)] for role in _ROLES
    )
    if len(tail) == len(head) == 1:
        ends = tail + head
    elif len(names) - len(weight) >= 2 and len(names) <= 3:
        ends = [at for at in range(len(names)) if at not in weight][:2]
    else:
        ends = []
    others = [at for at in range(len(names)) if at not in ends]
    if ends and len(others) <= 1:
        return ends + others
    if ends and len(weight) == 1:
        return ends + weight
    raise ValueError(
        f"{file.place(0)}: it is not clear which of the {len(names)} columns hold the edge; "
        "name the two vertices and the weight with columns=1,2,3, or another format with "
        "format=metis"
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
    folded = pc.utf8_lower(labels).to_numpy(zero_copy_only=False)
    order = np.argsort(folded, kind="stable")
    for at in np.flatnonzero(folded[order][1:] == folded[order][:-1])[:1]:
        first, second = labels[order[at : at + 2]]
        warnings.warn(f"{file.name}: {first!r} and {second!r} are two vertices", stacklevel=2)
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
