"""What a run on a file holds in memory. No result depends on it."""

from collections.abc import Sequence
from typing import NamedTuple

from ...core._runtime.executor import Executor
from ...core._runtime.resources import available_memory, format_bytes
from ...core._runtime.threads import ranks_on_node
from .scan import Scan
from .spill import Context
from .writers import WholeWriter, Writer

# A rough estimate of what it takes to hold a release as a table, with its mask and its risks.
BYTES_PER_BYTE, BYTES_PER_CELL, BYTES_PER_ROW = 4, 16, 100


class Plan(NamedTuple):
    """The same on every rank.

    Attributes
    ----------
    holds_table : bool
        Whether the caller gets the released table, and each person's mask and risk.
    n_buckets : int
        In which the release is shuffled and written. It follows from the table alone.
    reason : str
    """

    holds_table: bool
    n_buckets: int
    reason: str


def memory_of_process(limit: float | None, executor: Executor) -> float:
    """The bytes that every rank should keep within. Collective."""
    return min(executor.allgather(limit or available_memory() / ranks_on_node()))


def text_bytes(scan: Scan) -> int:
    """About those of the cells of its release."""
    return scan.payload_bytes + sum(
        int(each.counts @ [len(text or "") for text in each.texts]) for each in scan.quasi
    )


def plan_release(
    n_rows: int, n_bytes: int, context: Context, memory: float, writers: Sequence[Writer]
) -> Plan:
    """The plan for a release with so many rows and bytes of text, and its reason.

    It refuses, before any search, a table that one of the `writers` cannot write within `memory`.
    """
    config, n_ranks = context.config, context.executor.size
    n_cells = n_rows * (n_columns := len(writers[0].applied.published))
    n_buckets = max(-(-n_cells // config.output_cells), -(-n_bytes // config.output_bytes))
    need = BYTES_PER_BYTE * n_bytes + BYTES_PER_CELL * n_cells + BYTES_PER_ROW * n_rows
    need *= len(writers)
    tables = "two tables" if writers[1:] else "a table"
    size = f"{n_rows:,} rows need about {format_bytes(need)} as {tables}"
    if any(writer.kind == "Excel" for writer in writers):
        from ...io._workbooks.writing import check_fits

        check_fits(n_rows, n_columns)
    for writer in writers:
        if isinstance(writer, WholeWriter) and need > memory:
            raise MemoryError(
                f"this {writer.kind} file is written whole, and {size}, which is more than "
                f"{format_bytes(memory)}; write a .csv file, or allow more memory"
            )
    if need > memory:
        holds, why = False, f"{size}, which is more than {format_bytes(memory)}"
    elif n_ranks > 1 and n_rows > config.shared_table_rows:
        holds, why = False, f"{n_rows:,} rows are divided among {n_ranks} ranks"
    else:
        holds, why = True, f"{size}, which fits in {format_bytes(memory)}"
    return Plan(holds, n_buckets, f"the release is {'held' if holds else 'streamed'}, since {why}")
