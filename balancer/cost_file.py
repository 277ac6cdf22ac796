"""Task costs from files: plain lists, tables with task names, and NumPy's formats."""

import os
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..core.arrays import Floats
from ..io.atomic import StrPath
from ..io.columns import default_name, find_column, name_key, shown
from ..io.numbers import is_number, parse_matrix
from ..io.tables import TableFile

COST_HEADERS = ("cost", "costs", "time", "seconds", "duration", "weight", "load", "work")
NAME_HEADERS = ("name", "task", "task name", "task_name", "task id", "task_id", "id", "job")

_SAMPLE = 200


class Tasks(NamedTuple):
    costs: Any
    names: pa.ChunkedArray | None = None


def is_numpy_file(path: StrPath) -> bool:
    """By the name, or else by the first bytes; a pipe is never read for this."""
    if os.fspath(path).lower().endswith((".npy", ".npz")):
        return True
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        return stream.read(6) == b"\x93NUMPY"


def read_numpy(path: StrPath) -> Any:
    """The array in a .npy file, or the one array or sparse matrix in a .npz file."""
    with open(path, "rb") as stream:
        try:
            loaded = np.load(stream, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return loaded
            if len(loaded.files) == 1:
                return loaded[loaded.files[0]]
            import scipy.sparse as sp

            return sp.load_npz(path)
        except MemoryError:
            raise
        except Exception as error:
            # NumPy passes on whatever its tokenizer, zipfile and zlib raise at a damaged byte.
            raise ValueError(
                f"{path} is damaged, or does not hold one numeric array (numpy.save) or one "
                "sparse matrix (scipy.sparse.save_npz)"
            ) from error


def _is_numeric(column: pa.ChunkedArray) -> bool:
    """Whether most cells are numbers: a stray word is then reported, not taken for a name."""
    cells = [cell for cell in column[:_SAMPLE].to_pylist() if cell]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _titled(names: list[str], titles: tuple[str, ...], among: list[int]) -> list[int]:
    return [position for position in among if name_key(names[position]) in titles]


def _has_header(names: list[str]) -> bool:
    return names[0] != default_name(0)


def _amounts(file: TableFile, columns: list[int], *, forbidding: bool = False) -> Floats:
    """With `forbidding`, empty cells and inf are allowed, and both become inf."""
    empty = np.inf if forbidding else None
    values = parse_matrix(file, columns, empty=empty, finite=not forbidding)
    if not (valid := values >= 0).all():
        row, column = divmod(int(np.argmin(valid)), len(columns))
        cell = file.table.column(columns[column])[row].as_py()
        raise ValueError(f"{file.place(row)}: {shown(cell)} must be a number of at least 0")
    return values


def tasks_in(
    file: TableFile,
    *,
    cost_column: str | None = None,
    name_column: str | None = None,
    matrix: bool = False,
) -> Tasks:
    """The costs and names in a table. With `matrix`, every column but the names is a rank."""
    table, titles = file.table, file.table.column_names
    if len(table) == 0:
        raise ValueError(f"{file.name} holds no costs")
    if _has_header(titles) and len(titles) == 1 and titles[0][:1].isdigit():
        raise ValueError(
            f"{file.name} begins with {shown(titles[0])}, which may be a title or a mistyped cost; "
            "mend it, or skip it with --skip-lines"
        )
    columns = list(range(len(titles)))
    numeric = [position for position in columns if _is_numeric(table.column(position))]
    chosen = cost_column is not None or name_column is not None or matrix
    if len(table) == 1 and not (_has_header(titles) or chosen) and numeric == columns:
        return Tasks(_amounts(file, columns)[0])

    costs_at = [] if cost_column is None else [find_column(titles, cost_column)]
    others = [position for position in columns if position not in costs_at]
    if name_column is not None:
        names_at = [find_column(titles, name_column)]
    elif len(columns) == 1:
        names_at = []
    else:
        unnamed = set(numeric) | set(_titled(titles, COST_HEADERS, others))
        texts = [at for at in others if at not in unnamed and any(table[at][:_SAMPLE].to_pylist())]
        names_at = (_titled(titles, NAME_HEADERS, others) + texts)[:1]
    others = [position for position in others if position not in names_at]
    names = table.column(names_at[0]) if names_at else None
    if matrix:
        return Tasks(_amounts(file, others, forbidding=True), names)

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
    return Tasks(_amounts(file, costs_at)[:, 0], names)
