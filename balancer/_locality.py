"""Where tasks and their data are, checked once: messages, blocks, coordinates and the machine."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core._arrays import Floats, Ids
from ..core._runtime.validation import check_integers
from ._amounts import MOST, as_numbers, check_amounts, is_sparse, one_each

MOST_DIMENSIONS = 3


def _as_matrix(name: str, values: Any) -> Any:
    return values if is_sparse(values) else as_numbers(name, values)


def _entries(name: str, matrix: Any) -> tuple[Ids, Ids, Floats]:
    """The rows, columns and values of what is not zero, by row and then column.

    Duplicates are summed, so no answer depends on the format of the matrix.
    """
    if is_sparse(matrix):
        entries = matrix.tocoo(copy=False)
        rows, columns, values = entries.row, entries.col, as_numbers(name, entries.data)
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    if not (valid := (values >= 0) & (values < np.inf)).all():
        at = int(np.argmin(valid))
        raise ValueError(
            f"{name}[{rows[at]}, {columns[at]}] is {values[at]}, but must be finite and at least 0"
        )
    if not values.all():
        rows, columns, values = (array[values > 0] for array in (rows, columns, values))
    same_row = rows[1:] == rows[:-1]
    if not np.where(same_row, columns[1:] > columns[:-1], rows[1:] > rows[:-1]).all():
        from scipy.sparse import csr_array

        entries = csr_array((values, (rows, columns)), shape=matrix.shape).tocoo(copy=False)
        rows, columns, values = entries.row, entries.col, entries.data
    return np.ascontiguousarray(rows, np.int32), np.ascontiguousarray(columns, np.int32), values


def check_messages(traffic: Any, n_tasks: int) -> tuple[Ids, Ids, Floats]:
    """The sources, targets and bytes."""
    matrix = _as_matrix("traffic", traffic)
    if matrix.shape != (n_tasks, n_tasks):
        raise ValueError(
            f"traffic has shape {matrix.shape}; give a matrix with a row and a column for each "
            f"of the {n_tasks} tasks"
        )
    return _entries("traffic", matrix)


def _one_block_each(
    block: ArrayLike, sizes: Floats, owners: NDArray[Any] | None, n_tasks: int
) -> tuple[Ids, Floats]:
    labels = one_each("block", check_integers("block", block, minimum=-1), n_tasks, "task")
    counted_by = "block_sizes" if sizes.ndim else "block_owner"
    if sizes.ndim == 0 and owners is not None:
        sizes = np.full(owners.size, sizes)
    elif sizes.ndim == 0:
        used, labels = np.unique(np.append(labels, -1), return_inverse=True)
        labels, sizes = labels[:-1] - 1, np.full(len(used) - 1, sizes)
    if sizes.ndim != 1:
        raise ValueError(f"block_sizes has shape {sizes.shape}; give one number per block")
    if labels.max(initial=-1) >= len(sizes):
        at = int(np.argmax(labels >= len(sizes)))
        raise ValueError(
            f"block[{at}] is {labels[at]}, but {counted_by} has {len(sizes)} entries; "
            "give one for every block, or -1 for a task without a block"
        )
    return labels.astype(np.int32), sizes


def _needs_matrix(needs: Any, n_tasks: int) -> Any:
    wanted = (
        f"give a matrix with a row for each of the {n_tasks} tasks and a column for each block, "
        "such as scipy.sparse.coo_array((ones, (tasks, blocks)))"
    )
    try:
        matrix = _as_matrix("needs", needs)
    except ValueError as error:
        raise ValueError(f"{error}; {wanted}") from None
    if matrix.ndim != 2 or matrix.shape[0] != n_tasks or matrix.shape[1] > MOST:
        raise ValueError(f"needs has shape {matrix.shape}; {wanted}")
    # A mesh's connectivity has the same shape, with block numbers where the flags should be.
    if not is_sparse(matrix) and (most := matrix.max(initial=0)) > max(matrix.shape[1], 2):
        warnings.warn(
            f"needs has {matrix.shape[1]} columns and entries up to {most:g}, which only say "
            f"whether a task needs a block; if they are the numbers of blocks, {wanted}",
            stacklevel=7,
        )
    return matrix


def _many_blocks_each(needs: Any, sizes: Floats, n_tasks: int) -> dict[str, Any]:
    matrix = _needs_matrix(needs, n_tasks)
    tasks, blocks, _ = _entries("needs", matrix)
    n_blocks = matrix.shape[1]
    sizes = sizes if sizes.ndim else np.full(n_blocks, sizes)
    return {
        "needs_starts": np.append(0, np.cumsum(np.bincount(tasks, minlength=n_tasks))),
        "needs": blocks,
        "block_sizes": one_each("block_sizes", sizes, n_blocks, "column of needs"),
    }


def check_blocks(
    n_tasks: int,
    n_ranks: int,
    block: ArrayLike | None,
    needs: Any,
    block_sizes: ArrayLike | None,
    block_owner: ArrayLike | None,
) -> dict[str, Any]:
    """The fields of `TaskLimits` that describe blocks; empty if there are none."""
    if block is not None and needs is not None:
        raise ValueError("block is needs with one block for each task; give one of them")
    if needs is None and (block is None) != (block_sizes is None):
        raise ValueError("block and block_sizes go together; give both")
    if block is None and needs is None:
        if block_owner is not None:
            raise ValueError("block_owner places the tasks' blocks; give them as needs= or block=")
        return {}
    sizes = as_numbers("block_sizes", 1 if block_sizes is None else block_sizes)
    owners = None if block_owner is None else check_integers("block_owner", block_owner, minimum=-1)
    if block is None:
        fields = _many_blocks_each(needs, sizes, n_tasks)
    else:
        labels, sizes = _one_block_each(block, sizes, owners, n_tasks)
        fields = {"block": labels, "block_sizes": sizes}
    n_blocks = len(check_amounts("block_sizes", fields["block_sizes"]))
    if owners is None:
        return fields
    if one_each("block_owner", owners, n_blocks, "block").max(initial=0) >= n_ranks:
        at = int(np.argmax(owners >= n_ranks))
        raise ValueError(
            f"block_owner[{at}] is {owners[at]}, but the ranks are 0 to {n_ranks - 1}; "
            "give -1 for a block that no rank owns"
        )
    return fields | {"block_owner": owners.astype(np.int32)}


def check_coordinates(coordinates: ArrayLike, n_tasks: int) -> Floats:
    """A row for each task."""
    if np.ma.is_masked(coordinates):
        raise ValueError("coordinates has masked entries; give every task a place")
    given = as_numbers("coordinates", coordinates)
    points = given[:, None] if given.ndim == 1 else given
    if points.ndim != 2 or len(points) != n_tasks or not 1 <= points.shape[1] <= MOST_DIMENSIONS:
        raise ValueError(
            f"coordinates has shape {given.shape}; give a row for each of the {n_tasks} tasks, "
            f"with 1 to {MOST_DIMENSIONS} columns"
        )
    if not (finite := np.isfinite(given)).all():
        at = np.argwhere(~finite)[0].tolist()
        raise ValueError(f"coordinates{at} is {given[tuple(at)]}, but must be finite")
    return points


def check_topology(topology: ArrayLike, n_ranks: int) -> Ids:
    """The size of each level."""
    levels = check_integers("topology", topology, minimum=1)
    if levels.ndim != 1 or not levels.size:
        raise ValueError(
            "topology must list the levels of the machine, outermost first, as (16, 32) does for "
            "16 nodes of 32 ranks"
        )
    if (product := math.prod(levels.tolist())) != n_ranks:
        raise ValueError(
            f"topology {tuple(levels.tolist())} has {product} ranks, but there are {n_ranks}; "
            "its levels must multiply to that"
        )
    return levels.astype(np.int32)
