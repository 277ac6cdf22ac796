"""Read one of the two tables in pieces, and keep only codes and digests of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ints
from ...core._runtime.mpi import Comm, merged_results
from ...core._runtime.threads import map_on_threads
from ...io._split import check_pieces
from .._data.column import compact, digests_of, folded_into
from .._data.constraints import Sensitive
from .._data.dictionary import Coded, Dictionary, DictionaryBuilder
from .._data.frames import Frame


class SideReader(NamedTuple):
    """Pieces are numbered in the order of the rows, and none is empty."""

    template: Frame  # like a piece, but perhaps without rows
    mine: Sequence[int]  # the pieces that this rank reads
    read: Callable[[int], tuple[Frame, Ints]]  # with the k of each row, if it is the original


class Wanted(NamedTuple):
    """Positions of columns, and those of the original that say how each is written."""

    coded: list[tuple[int, int]]
    kept: list[int]
    sensitive: list[tuple[int, int]]


class CodedPiece(NamedTuple):
    k: NDArray[np.integer]
    coded: list[Coded]
    keys: NDArray[np.uint64]  # of each row's kept cells
    values: list[NDArray[np.uint64]]  # of the sensitive columns


@dataclass(frozen=True, eq=False)
class Side:
    pieces: dict[int, CodedPiece]  # this rank's
    offsets: Ints  # the number of each piece's first row, and of all rows
    columns: list[Dictionary]  # those that are coded

    @property
    def n_rows(self) -> int:
        return int(self.offsets[-1])

    def numbers(self, piece: int) -> Ints:
        return np.arange(*self.offsets[piece : piece + 2])


def read_side(
    source: SideReader, original: Frame, wanted: Wanted, salt: bytes, comm: Comm, n_threads: int
) -> Side:
    """The `salt` is fresh, so nobody can prepare other kept texts with the same digests."""
    dictionaries, pieces = [DictionaryBuilder() for _ in wanted.coded], dict[int, CodedPiece]()

    def read(number: int) -> int | ValueError:
        try:
            frame, k = source.read(number)
        except ValueError as error:
            return error
        kept = {at: frame.any_column(at) for at in wanted.kept}
        coded = [
            known.add(number, kept[at] if at in kept else frame.column(at))
            for known, (at, _) in zip(dictionaries, wanted.coded, strict=True)
        ]
        digests = (digests_of(column.texts, salt)[column.codes] for column in kept.values())
        keys = folded_into(np.zeros(len(k), np.uint64), digests)
        values = [
            Sensitive(replace(kept[at], notation=original.notation_of(its))).digests()
            for at, its in wanted.sensitive
        ]
        pieces[number] = CodedPiece(compact(k), coded, keys, values)
        return len(k)

    own = zip(source.mine, map_on_threads(read, source.mine, n_threads), strict=True)
    counts = merged_results(comm, dict(own))
    check_pieces(counts.values())
    offsets = np.cumsum([0, *counts.values()])
    columns = [
        known.whole(comm, source.template.names[at], original.notation_of(its), offsets)
        for known, (at, its) in zip(dictionaries, wanted.coded, strict=True)
        if offsets[-1]
    ]
    return Side(pieces, offsets, columns)
