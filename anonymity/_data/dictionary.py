"""Dictionary encoding of a column whose rows are read in chunks, on several threads and ranks."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any

import numpy as np

from ...core._arrays import Ids, Ints
from ...core._runtime.executor import Executor
from ...io._values import Notation
from .column import Column, Text, column_of, first_rows, precedence


@dataclass(frozen=True)
class Dictionary(Column):
    """A column that has each value once, and stands for a table with `counts` rows of each."""

    firsts: Ints = field(kw_only=True)  # the first of those rows
    counts: Ints = field(kw_only=True)

    def first_row(self, code: int) -> int:
        return int(self.firsts[code])


@dataclass(slots=True)
class _Entry:
    number: int  # in the order in which this rank met the values
    value: Any
    first: tuple[int, int]  # the chunk, and the row in it
    count: int = 0


class DictionaryBuilder:
    """Any thread may `add` chunks, in any order."""

    def __init__(self) -> None:
        self._entries: dict[Text, _Entry] = {}
        self._lock = Lock()

    def add(self, chunk: int, column: Column) -> Ids:
        """A provisional code for each row."""
        firsts, counts = first_rows(column.codes).tolist(), np.bincount(column.codes).tolist()
        values = zip(column.texts, column.values, firsts, counts, strict=True)
        with self._lock:
            numbers = [self._count(text, value, (chunk, row), n) for text, value, row, n in values]
        return np.array(numbers, np.int32)[column.codes]

    def _count(self, text: Text, value: Any, first: tuple[int, int], count: int) -> int:
        if (entry := self._entries.get(text)) is None:
            entry = self._entries[text] = _Entry(len(self._entries), value, first)
        elif type(value) is not type(entry.value):
            entry.value = min(value, entry.value, key=precedence)
        entry.first, entry.count = min(first, entry.first), entry.count + count
        return entry.number

    def finish(
        self, name: Hashable, notation: Notation, offsets: Ints, executor: Executor
    ) -> tuple[Dictionary, Ids]:
        """The values of all ranks, and the final code for each provisional one. Collective.

        Chunk c begins at row `offsets[c]`.
        """
        for rank, theirs in enumerate(executor.allgather(self._entries)):
            for text, entry in theirs.items() if rank != executor.rank else ():
                self._count(text, entry.value, entry.first, entry.count)
        entries = list(self._entries.values())
        column = column_of(name, np.arange(len(entries)), [entry.value for entry in entries])
        order = np.argsort(column.codes)
        chunks, rows = np.array([entry.first for entry in entries]).T
        dictionary = Dictionary(
            **vars(replace(column, codes=np.arange(len(order), dtype=np.int32), notation=notation)),
            firsts=(offsets[chunks] + rows)[order],
            counts=np.array([entry.count for entry in entries])[order],
        )
        return dictionary, column.codes
