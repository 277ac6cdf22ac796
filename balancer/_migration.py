"""Moves the data of tasks to their destinations."""

import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core._arrays import Ids, Ints
from ..core._runtime import mpi
from ..core._runtime.validation import check_integers
from ._amounts import one_each

_ITEMS = "a list"


def as_rows_if_regular(comm: mpi.Comm, data: Any) -> Any:
    """Lists as arrays, if the items of all ranks are numbers or the like, of one shape."""
    try:
        rows = np.asarray(data)
        shape = None if rows.dtype.hasobject else rows.shape[1:]
    except ValueError:
        rows, shape = data, None
    is_empty = isinstance(rows, np.ndarray) and rows.shape[:1] == (0,)
    shapes = {each for each, skipped in comm.allgather((shape, is_empty)) if not skipped}
    return data if None in shapes or len(shapes) > 1 else rows


def _checked(data: Any, n_tasks: int, counts: ArrayLike | None) -> tuple[Any, Ints | None]:
    """The data as a list or an array without Python objects, and the rows of each task."""
    if counts is not None:
        counts = one_each("counts", check_integers("counts", counts), n_tasks, "task")
    is_list = isinstance(data, Sequence) and not isinstance(data, str | bytes)
    rows = data if is_list else np.asarray(data)
    shape, wanted = (len(rows),) if is_list else rows.shape, n_tasks
    reason = f"a row for each of the {n_tasks} tasks"
    if counts is not None:
        wanted, reason = counts.sum(), f"the {counts.sum()} rows that counts adds up to"
    if shape[:1] != (wanted,):
        raise ValueError(f"data has shape {shape}; give an array or a list with {reason}")
    return list(rows) if is_list or rows.dtype.hasobject else rows, counts


def _common_kind(comm: mpi.Comm, rows: Any) -> Any:
    """_ITEMS, or the shape and type of a row. Ranks without rows follow the others."""
    kind = _ITEMS if isinstance(rows, list) else (rows.shape[1:], rows.dtype)
    kinds = set(comm.allgather(kind if len(rows) else None)) - {None}
    if len(kinds) > 1:
        shown = sorted(each if each == _ITEMS else f"{each[1]} {each[0]}" for each in kinds)
        raise ValueError(f"the ranks' rows of data differ: {' and '.join(shown)}")
    return kinds.pop() if kinds else kind


def positions_by_rank(ranks: Ids, own: int) -> dict[int, Ints]:
    """Where each rank but `own` stands in `ranks`, for those that do."""
    others = np.flatnonzero(ranks != own)
    others = others[np.argsort(ranks[others], kind="stable")]
    distinct, starts = np.unique(ranks[others], return_index=True)
    return dict(zip(distinct.tolist(), np.split(others, starts)[1:], strict=True))


def migrate_rows(comm: mpi.Comm, destination: Ids, rows: NDArray[Any]) -> NDArray[Any]:
    """`migrate`, for arrays that are known to agree."""
    with mpi.shared_errors(comm):
        parts = {rank: rows[at] for rank, at in positions_by_rank(destination, comm.rank).items()}
    arrived = mpi.exchange(comm, [parts.get(rank) for rank in range(comm.size)])
    arrived[comm.rank] = rows[destination == comm.rank]
    return np.concatenate([part for part in arrived if part is not None], dtype=rows.dtype)


def _migrate_items(comm: mpi.Comm, destination: Ids, items: list[Any]) -> list[Any]:
    with mpi.shared_errors(comm):
        parts = {
            rank: mpi.pickled([items[i] for i in at.tolist()])
            for rank, at in positions_by_rank(destination, comm.rank).items()
        }
    arrived = mpi.exchange(comm, [parts.get(rank) for rank in range(comm.size)])
    with mpi.shared_errors(comm):
        lists: list[list[Any]] = [
            [] if part is None else pickle.loads(part.data) for part in arrived
        ]
    lists[comm.rank] = [items[i] for i in np.flatnonzero(destination == comm.rank).tolist()]
    return [item for each in lists for item in each]


def migrate(
    comm: mpi.Comm, destination: Ids, data: Any, counts: ArrayLike | None = None
) -> NDArray[Any] | list[Any]:
    """The data that this rank gets, in the order of the ranks that had it. `data` is unchanged."""
    with mpi.shared_errors(comm):
        rows, lengths = _checked(data, len(destination), counts)
        destination = destination if lengths is None else np.repeat(destination, lengths)
    kind = _common_kind(comm, rows)
    if kind == _ITEMS:
        return _migrate_items(comm, destination, list(rows))
    shape, dtype = kind
    return migrate_rows(comm, destination, rows if len(rows) else np.empty((0, *shape), dtype))
