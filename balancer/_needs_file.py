"""The blocks that tasks need, from a table of needs and a table of blocks."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from ..core._arrays import Floats, Ints
from ..io._tables import TableFile
from ._cost_file import amounts_in
from ._limit_file import labels_in, ranks_in, refuse, tasks_at, titled, whole_numbers

NEED_HEADERS = (
    ("task", "name", "task name", "task_name", "task id", "task_id", "job"),
    ("block", "block name", "block_name", "block id", "block_id", "needs", "need"),
)
BLOCK_HEADERS = (
    ("block", "name", "block name", "block_name", "block id", "block_id", "id"),
    ("size", "bytes", "block size", "block_size", "block_sizes"),
    ("owner", "rank", "block owner", "block_owner"),
)


class Blocks(NamedTuple):
    """A table with a row for each block."""

    file: TableFile
    label_column: int | None
    """Without one, the blocks count from 0."""
    sizes: Floats | None
    owners: Ints | None

    def arguments(self, rows: Any = slice(None)) -> dict[str, Any]:
        """Those of `assign`, for the blocks of the given rows."""
        given = {"block_sizes": self.sizes, "block_owner": self.owners}
        return {name: values[rows] for name, values in given.items() if values is not None}


def _block_columns(file: TableFile) -> list[int | None]:
    found, n_columns = titled(file, BLOCK_HEADERS), file.table.num_columns
    named = [columns[0] if len(columns) == 1 else None for columns in found]
    # A column with another title could be the one that is missing.
    if len(named) - named.count(None) in (n_columns, len(named)):
        return named
    in_order = all(columns in ([], [at]) for at, columns in enumerate(found))
    if n_columns not in (2, 3) or not in_order:
        raise ValueError(
            f"{file.name} must have the columns block, size and owner, or some of them: by name, "
            "or the first two or all in that order"
        )
    return [0, 1, 2 if n_columns == 3 else None]


def blocks_in(file: TableFile, n_ranks: int) -> Blocks:
    label, size, owner = _block_columns(file)
    if size is None and owner is None:
        raise ValueError(f"{file.name} has no column of sizes or owners; call them size and owner")
    if label is not None:
        cells = file.table[label]
        first = pc.index_in(cells, value_set=cells.combine_chunks()).to_numpy()
        refuse(file, label, first != np.arange(len(cells)), "is the block of an earlier row too")
    return Blocks(
        file,
        label,
        None if size is None else amounts_in(file, [size])[:, 0],
        None if owner is None else ranks_in(file, owner, n_ranks),
    )


def numbered_blocks(blocks: Blocks, n_blocks: int) -> dict[str, Any]:
    """The arguments of `assign` for the columns of a matrix of needs."""
    file = blocks.file
    if len(file.table) != n_blocks:
        raise ValueError(
            f"{file.name} has {len(file.table)} rows; give one for each of the {n_blocks} columns "
            "of the matrix of needs"
        )
    if blocks.label_column is None:
        return blocks.arguments()
    numbers = whole_numbers(file, blocks.label_column, n_blocks, "a block", none=False)
    if len(missing := np.setdiff1d(np.arange(n_blocks), numbers)):
        raise ValueError(f"{file.name} has no row for block {missing[0]}")
    return blocks.arguments(np.argsort(numbers))


def _need_columns(file: TableFile) -> list[int]:
    found = titled(file, NEED_HEADERS)
    if all(len(columns) == 1 for columns in found):
        return [columns[0] for columns in found]
    if file.table.num_columns != 2:
        raise ValueError(
            f"{file.name} must have the columns task and block, by name or in that order"
        )
    return [1, 0] if found[0] == [1] or found[1] == [0] else [0, 1]


def _rows_of(file: TableFile, column: int, blocks: Blocks, is_given: Any) -> Ints:
    """For each cell, its block's row in the table of blocks."""
    if blocks.label_column is None:
        return whole_numbers(file, column, len(blocks.file.table), "a block", none=True)
    labels = blocks.file.table[blocks.label_column].combine_chunks()
    rows = pc.index_in(file.table[column], value_set=labels).fill_null(-1).to_numpy()
    refuse(file, column, is_given & (rows < 0), f"is not a block of {blocks.file.name}")
    return rows


def needs_in(
    file: TableFile, n_tasks: int, names: pa.ChunkedArray | None, blocks: Blocks | None
) -> dict[str, Any]:
    """The arguments of `assign`, for a table with a row for each task and block that it needs."""
    task_column, block_column = _need_columns(file)
    tasks, labels = tasks_at(file, task_column, n_tasks, names), labels_in(file, block_column)
    is_given, n_blocks = labels >= 0, labels.max(initial=-1) + 1
    if blocks is not None:
        labels, n_blocks = _rows_of(file, block_column, blocks, is_given), len(blocks.file.table)
    pairs = tasks[is_given], labels[is_given]
    needs = sp.coo_array((np.ones(len(pairs[0])), pairs), shape=(n_tasks, n_blocks))
    return {"needs": needs} | ({} if blocks is None else blocks.arguments())
