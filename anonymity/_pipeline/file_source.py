"""A steward's file under a policy, as a source."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...core._arrays import Ints
from ...core._runtime.executor import Executor
from ...core._runtime.recording import warn
from ...io._chunks import ChunkedTable
from ...io._columns import shown
from ...io._dialect import TableFile
from .._data.errors import CellError
from .._data.frames import frame_of
from .._policy.applied import AppliedPolicy, apply_policy
from .._policy.k_rules import KRules
from .._policy.policy import Policy
from .._policy.reading import notes_about
from .source import Chunk, Source
from .spill import Context, SpillBuffer

_ANY_K = 2**53  # as large as a policy can give


def warn_once(notes: Iterable[str], executor: Executor, kind: type[Warning] = UserWarning) -> None:
    """From rank 0, at the caller of the public function that calls this."""
    for note in list(notes) * (executor.rank == 0):
        warn(note, kind, stacklevel=3)


class FileSource(Source):
    """Every cell is text. Making one is collective.

    Attributes
    ----------
    table : ChunkedTable
    applied : AppliedPolicy
    chunk_of : callable
        Makes a chunk of what was read. Whoever scans the source may replace it.
    limits_k : bool
        Whether a k above the number of rows is an error. Whoever scans the source may clear it.
    n_rows : int
        After a scan.
    """

    def __init__(self, table: ChunkedTable, policy: Policy, context: Context) -> None:
        executor, head = context.executor, table.head
        self.table, self.owners, self._executor = table, table.owners, executor
        self.template = frame_of(head.table)
        self.template.dialect = head.dialect
        try:
            # Rank 0 alone need see the files of hierarchies.
            applied = apply_policy(head, policy) if executor.rank == 0 else None
        except ValueError:
            # What the reader guessed often explains why a column is not found.
            warn_once(notes_about(head, head.notes, policy.input), executor)
            raise
        self.applied: AppliedPolicy = executor.broadcast(applied)
        self.chunk_of: Callable[[TableFile], Chunk] = lambda x: Chunk(self.template.like(x.table))
        self._rules = KRules(head, self.applied.policy, self.applied.missing)
        self._for_k, self.limits_k = SpillBuffer(context), True
        self._check_faults(head)

    def _check_faults(self, file: TableFile) -> None:
        applied = self.applied
        as_text = {*applied.published} - {*applied.unchanged} | {
            applied.person,
            *self._rules.columns,
        }
        for name, fault in file.faults.items():
            if name in as_text or (name in applied.kept and not fault.can_be_kept):
                raise ValueError(fault.message)

    def read(self, number: int) -> Chunk:
        file = self.table.read(number)
        self._check_faults(file)
        if self._rules.columns and len(file.table):
            self._rules.observe(number, file)
            own = replace(file, table=file.table.select(self._rules.columns), typed=None)
            self._for_k.put(number, own, own.table.nbytes + getattr(own.lines, "nbytes", 0))
        return self.chunk_of(file)

    def read_again(self, number: int, rows: Ints) -> Chunk:
        file = self.table.read(number)
        typed = None if file.typed is None else frame_of(file.typed).rows(rows).table
        lines = rows + 1 if file.lines is None else file.lines[rows]
        return self.chunk_of(replace(file, table=file.table.take(rows), typed=typed, lines=lines))

    def finish(self, offsets: Ints) -> None:
        head, self._offsets, self.n_rows = self.table.head, offsets, int(offsets[-1])
        self._notes = notes_about(head, self.table.finish(), self.applied.policy.input)
        if not self.n_rows:
            raise ValueError(f"{head.name} has a header but no rows")
        self._rules.settle(self.n_rows if self.limits_k else _ANY_K, self._executor)

    def k(self, number: int) -> Ints:
        (file,) = self._for_k.take(number) or [self.table.head]
        return self._rules.k(file, self._offsets[number + 1] - self._offsets[number])

    def notes(self) -> list[str]:
        """After a scan, what the reader guessed and what the rules missed. Collective."""
        self._for_k.close()
        return [*self._notes, *self._rules.notes(self._executor, self.applied.shows_values)]

    def place(self, row: int) -> str:
        """Where a row of the scanned table stands in the file. Collective."""
        number, own = int(np.searchsorted(self._offsets, row, "right")) - 1, ""
        if self.owners[number] == self._executor.rank:
            own = self.table.read(number).place(row - self._offsets[number])
        return "".join(self._executor.allgather(own))

    @contextmanager
    def errors_by_line(self) -> Iterator[None]:
        """Give an error about a cell, which all ranks raise alike, a line in place of its row."""
        try:
            yield
        except CellError as error:
            place = f"{self.place(error.row)}, column {shown(str(error.column))}"
            # The library gives an option both ways, as in "marker= (--marker)".
            problem = re.sub(r"\w+= \((--[\w -]+)\)$", r"\1", error.problem)
            raise ValueError(f"{place}: {problem}") from None
