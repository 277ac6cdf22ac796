"""The values of a column whose rows are read in pieces, on several threads and ranks."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ids, Ints
from ...core._runtime.mpi import Comm, allgather_objects
from ...io._values import Notation
from .column import Column, Text, column_of, compact, first_rows


@dataclass(frozen=True)
class Dictionary(Column):
    """A column that has each value once, and stands for a table with `counts` rows of each."""

    firsts: Ints = field(kw_only=True)  # the first of those rows
    counts: Ints = field(kw_only=True)

    def first_row(self, code: int) -> int:
        return int(self.firsts[code])


class Coded(NamedTuple):
    """A column of one piece, whose codes number that piece's own texts."""

    texts: list[Text]
    codes: NDArray[Any]

    def in_whole(self, whole: Column, rows: Any = slice(None)) -> Ids:
        return np.array([whole.code_of[text] for text in self.texts], np.int32)[self.codes[rows]]


_Entry = tuple[tuple[int, int], Any, int]  # the first piece and row, the value, and the count


class DictionaryBuilder:
    def __init__(self) -> None:
        self._entries: dict[Text, _Entry] = {}
        self._lock = Lock()

    def add(self, piece: int, column: Column) -> Coded:
        firsts = ((piece, row) for row in first_rows(column.codes).tolist())
        entries = zip(firsts, column.values, np.bincount(column.codes).tolist(), strict=True)
        self._merge(dict(zip(column.texts, entries, strict=True)))
        return Coded(column.texts, compact(column.codes))

    def _merge(self, entries: dict[Text, _Entry]) -> None:
        with self._lock:
            for text, (first, value, count) in entries.items():
                earlier, its_value, before = self._entries.get(text, (first, value, 0))
                value = its_value if earlier < first else value
                self._entries[text] = min(first, earlier), value, before + count

    def whole(
        self, comm: Comm | None, name: Hashable, notation: Notation, offsets: Ints
    ) -> Dictionary:
        """Of all ranks' pieces, which begin at the rows `offsets`. Every rank calls this, once."""
        everyones, self._entries = allgather_objects(comm, self._entries), {}
        for entries in everyones:
            self._merge(entries)
        values = [value for _, value, _ in self._entries.values()]
        column = column_of(name, np.arange(len(values)), values)
        column = replace(column, codes=np.arange(len(values), dtype=np.int32), notation=notation)
        firsts, _, counts = zip(*(self._entries[text] for text in column.texts), strict=True)
        pieces, rows = np.array(firsts).T
        return Dictionary(**vars(column), firsts=offsets[pieces] + rows, counts=np.array(counts))
