"""Task costs from files: plain lists, tables with task names, and NumPy's formats."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..core._arrays import Floats
from ..core._runtime.validation import check_integers
from ..io._atomic import StrPath
from ..io._columns import default_name, find_column, name_key, shown
from ..io._numbers import is_number, parse_matrix
from ..io._tables import TableFile
from ._limits import PER_TASK

COST_HEADERS = ("cost", "costs", "time", "seconds", "duration", "weight", "load", "work")
NAME_HEADERS = ("name", "task", "task name", "task_name", "task id", "task_id", "id", "job")

WORKLOAD_ARRAYS = (
    *PER_TASK,
    *("previous", "capacity", "block_sizes", "block_owner", "speeds", "initial_loads"),
    *("contiguous", "topology", "min_tasks", "needs", "concurrent"),
)
"""The arguments of `assign` and `Phases` that a .npz file can hold beside the costs."""
MESSAGE_ARRAYS = ("source", "target", "bytes")
NEED_ARRAYS = ("needs_task", "needs_block")

_SAMPLE = 200  # rows that tell a column of numbers from one of names
_RIVALS_SHOWN = 5


class Tasks(NamedTuple):
    costs: Any
    names: pa.ChunkedArray | None = None
    choice: str | None = None
    """Which column gave the costs, if another could have."""
    phases: list[str] | None = None
    """Their names, if the columns of `costs` are phases."""


def is_numpy_file(path: StrPath) -> bool:
    """By the name, or else by the first bytes; a pipe is never read for this."""
    if os.fspath(path).lower().endswith((".npy", ".npz")):
        return True
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        return stream.read(6) == b"\x93NUMPY"


@contextmanager
def _opened(path: StrPath) -> Iterator[Any]:
    with open(path, "rb") as stream:
        try:
            yield np.load(stream, allow_pickle=False)
        except MemoryError:
            raise
        except Exception as error:
            # NumPy passes on whatever its tokenizer, zipfile and zlib raise at a damaged byte.
            raise ValueError(
                f"{path} is damaged, or does not hold one numeric array (numpy.save) or one "
                "sparse matrix (scipy.sparse.save_npz)"
            ) from error


def read_numpy(path: StrPath) -> Any:
    """The array in a .npy file, or the one array or sparse matrix in a .npz file."""
    with _opened(path) as loaded:
        if isinstance(loaded, np.ndarray):
            return loaded
        if len(loaded.files) == 1:
            return loaded[loaded.files[0]]
        import scipy.sparse as sp

        return sp.load_npz(path)


def _pop_messages(path: StrPath, arrays: dict[str, Any], n_tasks: int) -> Any:
    import scipy.sparse as sp

    sources, targets, amounts = map(arrays.pop, MESSAGE_ARRAYS)
    try:
        ends = check_integers("source", sources), check_integers("target", targets)
        return sp.coo_array((amounts, ends), shape=(n_tasks, n_tasks))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{path}: source, target and bytes must be equally long, with tasks that count "
            f"from 0 ({error})"
        ) from None


def _pop_needs(path: StrPath, arrays: dict[str, Any], n_tasks: int) -> Any:
    import scipy.sparse as sp

    listed = [
        arrays[name] for name in ("block_sizes", "block_owner") if np.ndim(arrays.get(name, 0))
    ]
    try:
        tasks, blocks = (check_integers(name, arrays.pop(name)) for name in NEED_ARRAYS)
        n_blocks = len(listed[0]) if listed else blocks.max(initial=-1) + 1
        return sp.coo_array((np.ones(tasks.shape), (tasks, blocks)), shape=(n_tasks, n_blocks))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{path}: needs_task and needs_block must be equally long, with tasks and blocks that "
            f"count from 0 ({error})"
        ) from None


def read_workload(path: StrPath) -> tuple[Tasks, dict[str, Any]]:
    """The tasks in a NumPy file, and the arguments of `assign` that it holds by name."""
    with _opened(path) as loaded:
        if isinstance(loaded, np.ndarray):
            return Tasks(loaded), {}
        arrays = dict(loaded) if {"costs", "phases"} & set(loaded.files) else {}
    if not arrays:
        return Tasks(read_numpy(path)), {}
    if "costs" in arrays:
        tasks = Tasks(arrays.pop("costs"))
    elif (matrix := arrays.pop("phases")).ndim == 2:
        tasks = Tasks(matrix, phases=[f"phase {at}" for at in range(matrix.shape[1])])
    else:
        raise ValueError(
            f"{path}: phases must have a row for each task and a column for each phase"
        )
    n_tasks = len(np.atleast_1d(tasks.costs))
    if set(MESSAGE_ARRAYS) <= set(arrays):
        arrays["traffic"] = _pop_messages(path, arrays, n_tasks)
    if set(NEED_ARRAYS) <= set(arrays):
        arrays["needs"] = _pop_needs(path, arrays, n_tasks)
    for name in {"contiguous", "concurrent"} & set(arrays):
        if arrays[name].size != 1 or arrays[name].item() not in (0, 1):
            raise ValueError(f"{path}: {name} must be one True or False")
        arrays[name] = bool(arrays[name].item())
    if unknown := sorted(set(arrays) - {*WORKLOAD_ARRAYS, "traffic"}):
        raise ValueError(
            f"{path} has an array {shown(unknown[0])}; beside either costs or phases it may have "
            f"{', '.join(WORKLOAD_ARRAYS)}, source, target and bytes together, and needs_task "
            "with needs_block"
        )
    return tasks, arrays


def _is_numeric(column: pa.ChunkedArray) -> bool:
    """Whether most cells are numbers: a stray word is then reported, not taken for a name."""
    cells = [cell for cell in column[:_SAMPLE].to_pylist() if cell]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _titled(names: list[str], titles: tuple[str, ...], among: list[int]) -> list[int]:
    return [position for position in among if name_key(names[position]).lstrip("# ") in titles]


def _has_header(names: list[str]) -> bool:
    return names[0] != default_name(0)


def amounts_in(file: TableFile, columns: list[int], *, forbidding: bool = False) -> Floats:
    """With `forbidding`, empty cells and inf are allowed, and both become inf."""
    empty = np.inf if forbidding else None
    values = parse_matrix(file, columns, empty=empty, finite=not forbidding)
    if not (valid := values >= 0).all():
        row, column = divmod(int(np.argmin(valid)), len(columns))
        cell = file.table.column(columns[column])[row].as_py()
        raise ValueError(f"{file.place(row)}: {shown(cell)} must be a number of at least 0")
    return values


def _name_columns(file: TableFile, among: list[int]) -> list[int]:
    """Those that could hold the names, the likeliest first."""
    table, titles = file.table, file.table.column_names
    costly = _titled(titles, COST_HEADERS, among)
    texts = [at for at in among if at not in costly and not _is_numeric(table[at])]
    filled = [at for at in texts if any(table[at][:_SAMPLE].to_pylist())]
    return _titled(titles, NAME_HEADERS, among) + filled


def _other_columns(file: TableFile, taken: Collection[int]) -> list[int]:
    if len(file.table) == 0:
        raise ValueError(f"{file.name} holds no costs")
    return [position for position in range(file.table.num_columns) if position not in taken]


def names_in(
    file: TableFile, name_column: str | None, taken: Collection[int]
) -> pa.ChunkedArray | None:
    """The names in a table whose costs are not to be looked for."""
    found = _name_columns(file, _other_columns(file, taken))
    if name_column is not None:
        found = [find_column(file.table.column_names, name_column)]
    return file.table.column(found[0]) if found else None


def has_costs(file: TableFile, name_column: str | None, taken: Collection[int]) -> bool:
    """Whether a column is left that is neither empty nor one of names."""
    others = set(_other_columns(file, taken))
    others -= set(_name_columns(file, sorted(others)))
    if name_column is not None:
        others.discard(find_column(file.table.column_names, name_column))
    return any(any(file.table[at][:_SAMPLE].to_pylist()) for at in others)


def tasks_in(
    file: TableFile,
    *,
    cost_column: str | None = None,
    name_column: str | None = None,
    matrix: bool = False,
    taken: Collection[int] = (),
) -> Tasks:
    """The costs and names in a table, whose columns in `taken` hold something else.

    With `matrix`, every column but the names is a rank.
    """
    table, titles = file.table, file.table.column_names
    columns = _other_columns(file, taken)
    if _has_header(titles) and len(titles) == 1 and titles[0][:1].isdigit():
        raise ValueError(
            f"{file.name} begins with {shown(titles[0])}, which may be a title or a mistyped cost; "
            "mend it, or skip it with --skip-lines"
        )
    if not columns and cost_column is None:
        raise ValueError(f"{file.name} has no column left for the costs; name it with cost_column=")
    numeric = [position for position in columns if _is_numeric(table.column(position))]
    chosen = cost_column is not None or name_column is not None or matrix or taken
    if len(table) == 1 and not (_has_header(titles) or chosen) and numeric == columns:
        return Tasks(amounts_in(file, columns)[0])

    costs_at = [] if cost_column is None else [find_column(titles, cost_column)]
    others = [position for position in columns if position not in costs_at]
    if name_column is not None:
        names_at = [find_column(titles, name_column)]
    elif len(columns) == 1 and not (costs_at and others):
        names_at = []
    else:
        names_at = _name_columns(file, others)[:1]
    others = [position for position in others if position not in names_at]
    names = table.column(names_at[0]) if names_at else None
    if matrix:
        return Tasks(amounts_in(file, others, forbidding=True), names)

    costs_at = (
        costs_at
        or _titled(titles, COST_HEADERS[:1], others)
        or _titled(titles, COST_HEADERS, others)
        or [position for position in others if position in numeric]
        or others
        or columns[-1:]
    )
    if len(costs_at) > 1:
        raise ValueError(
            f"{file.name}: the costs could be in column "
            f"{' or '.join(shown(titles[at]) for at in costs_at[:3])}; choose with cost_column=, "
            "or pass matrix=True if there is a column for each rank"
        )
    rivals = [shown(titles[at]) for at in others if at in numeric and at != costs_at[0]]
    choice = f"the costs are read from column {shown(titles[costs_at[0]])}, not from "
    doubtful = rivals and cost_column is None
    return Tasks(
        amounts_in(file, costs_at)[:, 0],
        names,
        choice + " or ".join(rivals[:_RIVALS_SHOWN]) if doubtful else None,
    )
