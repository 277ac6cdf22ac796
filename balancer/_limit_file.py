"""The limits of tasks from files: columns beside the costs, and lists of messages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp
from numpy.typing import NDArray

from ..core._arrays import Floats, Ints
from ..io._columns import name_key, shown
from ..io._missing import MISSING
from ..io._numbers import parse_matrix
from ..io._tables import TableFile
from ._cost_file import amounts_in

MESSAGE_HEADERS = (
    ("source", "from", "src", "sender"),
    ("target", "to", "dst", "dest", "destination", "receiver"),
    ("bytes", "size", "volume", "weight", "traffic"),
)
_YES, _NO = ("1", "1.0", "true", "t", ".true.", "yes", "y", "x"), ("0", "0.0", "false", "f", "no")
_NONE = pa.array(sorted(MISSING | {"-1", "-1.0"}))


def refuse(file: TableFile, column: int, bad: NDArray[np.bool_], reason: str) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise ValueError(f"{file.place(row)}: {shown(file.table[column][row].as_py())} {reason}")


def _is_among(file: TableFile, column: int, words: Any) -> NDArray[np.bool_]:
    return np.asarray(pc.is_in(pc.utf8_lower(file.table[column]), pa.array(words)))


def labels_in(file: TableFile, column: int) -> Ints:
    """Any text names a block or a group; an empty cell, or -1, is none."""
    cells = file.table[column].combine_chunks()
    named = pc.if_else(_is_among(file, column, _NONE), None, cells)
    return named.dictionary_encode().indices.fill_null(-1).to_numpy().astype(np.int64)


def _flags(file: TableFile, column: int) -> NDArray[np.bool_]:
    yes, no = _is_among(file, column, _YES), _is_among(file, column, [*_NO, ".false.", "n", ""])
    refuse(file, column, ~yes & ~no, "must be yes or no, true or false, or 1 or 0")
    return yes


def whole_numbers(file: TableFile, column: int, end: int, what: str, none: bool) -> Ints:
    absent = _is_among(file, column, _NONE) & none
    cells = pc.if_else(absent, "0", pc.replace_substring_regex(file.table[column], r"\.0*$", ""))
    reason = f"must be {what} from 0 to {end - 1}"
    refuse(file, column, ~np.asarray(pc.match_substring_regex(cells, r"^\d{1,10}$")), reason)
    numbers = cells.cast(pa.int64()).to_numpy()
    refuse(file, column, numbers >= end, reason)
    return np.where(absent, -1, numbers)


def ranks_in(file: TableFile, column: int, n_ranks: int) -> Ints:
    """-1 for an empty cell."""
    return whole_numbers(file, column, n_ranks, "empty, or a rank", none=True)


def _per_block(file: TableFile, column: int, block: Ints, given: Floats, what: str) -> Floats:
    """Each block's value, which stands on one of its rows or on all; inf where there is none."""
    rows = np.flatnonzero((block >= 0) & (given < np.inf))
    values = np.full(block.max() + 2, np.inf)
    values[block[rows[::-1]]] = given[rows[::-1]]
    differs = (block >= 0) & (given < np.inf) & (given != values[block])
    refuse(file, column, differs, f"is not the {what} that an earlier row gives this block")
    return values[:-1]


def _block_sizes(file: TableFile, column: int, block: Ints) -> Floats:
    given = amounts_in(file, [column], forbidding=True)[:, 0]
    sizes = _per_block(file, column, block, given, "size")
    refuse(file, column, np.append(sizes == np.inf, False)[block], "gives this block no size")
    return sizes


def _block_owners(file: TableFile, column: int, block: Ints, n_ranks: int) -> Ints:
    ranks = ranks_in(file, column, n_ranks)
    owners = _per_block(file, column, block, np.where(ranks < 0, np.inf, ranks), "owner")
    return np.where(owners < np.inf, owners, -1).astype(np.int64)


def limits_in(file: TableFile, columns: Mapping[str, list[int]], n_ranks: int) -> dict[str, Any]:
    """The arguments of `assign` that are in the given columns of a table of tasks."""
    found: dict[str, Any] = {}
    for name, positions in columns.items():
        column = positions[0]
        if name in ("sizes", "move_costs"):
            amounts = amounts_in(file, positions)
            found[name] = amounts if positions[1:] else amounts[:, 0]
        elif name == "coordinates":
            found[name] = parse_matrix(file, positions)
        elif name in ("block", "apart"):
            found[name] = labels_in(file, column)
        elif name == "pinned":
            found[name] = _flags(file, column)
        elif name == "previous":
            found[name] = ranks_in(file, column, n_ranks)
    for column in columns.get("block_sizes", ()):
        found["block_sizes"] = _block_sizes(file, column, found["block"])
    for column in columns.get("block_owner", ()):
        found["block_owner"] = _block_owners(file, column, found["block"], n_ranks)
    return found


def titled(file: TableFile, headers: Sequence[Sequence[str]]) -> list[list[int]]:
    """For each list of titles, the columns that have one of them."""
    keys = [name_key(title).lstrip("# ") for title in file.table.column_names]
    return [[at for at, key in enumerate(keys) if key in titles] for titles in headers]


def _message_columns(file: TableFile) -> list[int]:
    found, n_columns = titled(file, MESSAGE_HEADERS), file.table.num_columns
    if all(len(columns) == 1 for columns in found):
        return [columns[0] for columns in found]
    if n_columns not in (2, 3) or (found[2] and found[2] != [2]):
        raise ValueError(
            f"{file.name} must have the columns source, target and bytes, by name or in that order"
        )
    return list(range(n_columns))


def tasks_at(file: TableFile, column: int, n_tasks: int, names: pa.ChunkedArray | None) -> Ints:
    """The tasks in a column, which go by name if they have names, and else count from 0."""
    if names is None:
        return whole_numbers(file, column, n_tasks, "a task", none=False)
    if pc.count_distinct(names).as_py() < n_tasks:
        raise ValueError(f"several tasks have one name, so {file.name} cannot tell them apart")
    places = pc.index_in(file.table[column], value_set=names.combine_chunks())
    refuse(file, column, np.asarray(places.is_null()), "is not the name of a task")
    return places.to_numpy()


def traffic_in(file: TableFile, n_tasks: int, names: pa.ChunkedArray | None) -> sp.coo_array:
    """Messages between tasks."""
    columns = _message_columns(file)
    ends = [tasks_at(file, at, n_tasks, names) for at in columns[:2]]
    amounts = amounts_in(file, columns[2:])[:, 0] if columns[2:] else np.ones(len(file.table))
    return sp.coo_array((amounts, tuple(ends)), shape=(n_tasks, n_tasks))
