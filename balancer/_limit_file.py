"""The limits of tasks from files: columns beside the costs, and lists of messages."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp
from numpy.typing import NDArray

from ..core._arrays import Floats, Ints
from ..io._columns import name_key, shown
from ..io._missing import MISSING
from ..io._tables import TableFile
from ._cost_file import amounts_in

MESSAGE_HEADERS = (
    ("source", "from", "src", "sender"),
    ("target", "to", "dst", "dest", "destination", "receiver"),
    ("bytes", "size", "volume", "weight", "traffic"),
)
_YES, _NO = ("1", "1.0", "true", "t", ".true.", "yes", "y", "x"), ("0", "0.0", "false", "f", "no")
_NONE = pa.array(sorted(MISSING | {"-1", "-1.0"}))


def _refuse(file: TableFile, column: int, bad: NDArray[np.bool_], reason: str) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise ValueError(f"{file.place(row)}: {shown(file.table[column][row].as_py())} {reason}")


def _is_among(file: TableFile, column: int, words: Any) -> NDArray[np.bool_]:
    return np.asarray(pc.is_in(pc.utf8_lower(file.table[column]), pa.array(words)))


def _labels(file: TableFile, column: int) -> Ints:
    """Any text names a block or a group; an empty cell, or -1, is none."""
    cells = file.table[column].combine_chunks()
    named = pc.if_else(_is_among(file, column, _NONE), None, cells)
    return named.dictionary_encode().indices.fill_null(-1).to_numpy().astype(np.int64)


def _flags(file: TableFile, column: int) -> NDArray[np.bool_]:
    yes, no = _is_among(file, column, _YES), _is_among(file, column, [*_NO, ".false.", "n", ""])
    _refuse(file, column, ~yes & ~no, "must be yes or no, true or false, or 1 or 0")
    return yes


def _whole_numbers(file: TableFile, column: int, end: int, what: str, none: bool) -> Ints:
    absent = _is_among(file, column, _NONE) & none
    cells = pc.if_else(absent, "0", pc.replace_substring_regex(file.table[column], r"\.0*$", ""))
    reason = f"must be {what} from 0 to {end - 1}"
    _refuse(file, column, ~np.asarray(pc.match_substring_regex(cells, r"^\d{1,10}$")), reason)
    numbers = cells.cast(pa.int64()).to_numpy()
    _refuse(file, column, numbers >= end, reason)
    return np.where(absent, -1, numbers)


def _block_sizes(file: TableFile, column: int, block: Ints) -> Floats:
    """Each block's size stands on one of its rows or on all."""
    given = amounts_in(file, [column], forbidding=True)[:, 0]
    rows = np.flatnonzero((block >= 0) & (given < np.inf))
    sizes = np.full(block.max() + 2, np.inf)
    sizes[block[rows[::-1]]] = given[rows[::-1]]
    _refuse(file, column, (block >= 0) & (sizes[block] == np.inf), "gives this block no size")
    differs = (block >= 0) & (given < np.inf) & (given != sizes[block])
    _refuse(file, column, differs, "is not the size that an earlier row gives this block")
    return sizes[:-1]


def limits_in(file: TableFile, columns: Mapping[str, int], n_ranks: int) -> dict[str, Any]:
    """The arguments of `assign` that are in the given columns of a table of tasks."""
    found: dict[str, Any] = {}
    for name, column in columns.items():
        if name in ("sizes", "move_costs"):
            found[name] = amounts_in(file, [column])[:, 0]
        elif name in ("block", "apart"):
            found[name] = _labels(file, column)
        elif name == "pinned":
            found[name] = _flags(file, column)
        elif name == "previous":
            found[name] = _whole_numbers(file, column, n_ranks, "empty, or a rank", none=True)
    if "block_sizes" in columns and "block" in columns:
        found["block_sizes"] = _block_sizes(file, columns["block_sizes"], found["block"])
    return found


def _message_columns(file: TableFile) -> list[int]:
    keys = [name_key(title).lstrip("# ") for title in file.table.column_names]
    titled = [[at for at, key in enumerate(keys) if key in titles] for titles in MESSAGE_HEADERS]
    if all(len(found) == 1 for found in titled):
        return [found[0] for found in titled]
    if len(keys) not in (2, 3) or (titled[2] and titled[2] != [2]):
        raise ValueError(
            f"{file.name} must have the columns source, target and bytes, by name or in that order"
        )
    return list(range(len(keys)))


def _tasks_named(file: TableFile, column: int, names: pa.ChunkedArray) -> Ints:
    places = pc.index_in(file.table[column], value_set=names.combine_chunks())
    _refuse(file, column, np.asarray(places.is_null()), "is not the name of a task")
    return places.to_numpy()


def traffic_in(file: TableFile, n_tasks: int, names: pa.ChunkedArray | None) -> sp.coo_array:
    """Messages between tasks, which go by name if they have names, and else count from 0."""
    columns = _message_columns(file)
    if names is None:
        ends = [_whole_numbers(file, at, n_tasks, "a task", none=False) for at in columns[:2]]
    elif pc.count_distinct(names).as_py() < n_tasks:
        raise ValueError(f"several tasks have one name, so {file.name} cannot tell them apart")
    else:
        ends = [_tasks_named(file, at, names) for at in columns[:2]]
    amounts = amounts_in(file, columns[2:])[:, 0] if columns[2:] else np.ones(len(file.table))
    return sp.coo_array((amounts, tuple(ends)), shape=(n_tasks, n_tasks))
