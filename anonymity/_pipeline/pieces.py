"""A table as runs of consecutive rows, each of which one rank reads."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ...core._arrays import Ints
from .._data.frames import Frame
from .._request import ReleaseRequest

PIECE_ROWS = 2**16  # few enough for the cache and for even shares, but many beside a call's cost


class Piece(NamedTuple):
    frame: Frame
    k: Ints
    published: Any
    """A table of the frame's kind with the columns that are published, in their order."""


class PieceReader(ABC):
    """Pieces are numbered in the order of the rows, and the release does not depend on them."""

    owners: list[int]  # the rank of each piece
    template: Frame  # like a piece, but perhaps without rows

    @abstractmethod
    def read(self, number: int) -> Piece: ...


class InMemory(PieceReader):
    """Each rank's `frame` holds the `counts[rank]` rows that follow those of the rank before."""

    def __init__(
        self, frame: Frame, k: Ints, request: ReleaseRequest, counts: list[int], rank: int
    ):
        self.template, self._k = frame, k
        self._columns = request.roles.published
        self.owners = [r for r, count in enumerate(counts) for _ in range(0, count, PIECE_ROWS)]
        self._first = sum(owner < rank for owner in self.owners)

    def read(self, number: int) -> Piece:
        start = (number - self._first) * PIECE_ROWS
        rows = slice(start, start + PIECE_ROWS)
        frame = self.template.rows(rows)
        return Piece(frame, self._k[rows], frame.select(self._columns))
