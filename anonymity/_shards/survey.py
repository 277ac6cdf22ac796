"""The first pass: read every piece, and agree on the columns' values and the rows' numbers."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Ints
from ...core.mpi import allgather_objects
from .._forms.attribute import Attribute
from .._forms.choice import attribute_of
from .._request import Request
from .._solve.workers import Team, Tick
from .._table.column import Column, Text, column_of, example_rows
from .._table.errors import CellError
from .._table.frames import frame_of
from .._table.mix import Sensitive
from .mail import Mail, Storage
from .pieces import Pieces

Records = NDArray[np.void]
Values = dict[Text, tuple[tuple[int, int], Any]]
"""For each text of a column: the piece and the row where it first stands, and its value."""


class UnreadablePiece(ValueError):
    """Raised on every rank alike, with the first piece's error as its cause."""


class PieceCellError(CellError):
    """Its `row` counts in the whole table, and that of `in_piece` within one piece."""

    piece: int
    in_piece: CellError


class _Coded(NamedTuple):
    """A piece whose codes number its own values."""

    k: NDArray[Any]
    texts: list[list[Text]]
    codes: list[NDArray[Any]]
    kept: list[NDArray[np.uint64]]


def compact(numbers: NDArray[Any]) -> NDArray[Any]:
    return numbers.astype(np.min_scalar_type(numbers.max(initial=0)))


def scrambled(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """A fixed pseudo-random function (the SplitMix64 finaliser)."""
    mixed = numbers + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return mixed ^ mixed >> np.uint64(31)


@dataclass(frozen=True, eq=False)
class Survey:
    """Of its fields, only the mail differs between ranks."""

    attributes: list[Attribute]  # each of a column that has every value once
    owners: list[int]
    mine: list[int]
    offsets: Ints  # the number of each piece's first row, and of all rows
    k_range: tuple[int, int]
    n_kept: int  # columns whose digests the records have
    n_bytes: int  # of the published columns
    coded: Mail
    published: Mail

    @property
    def n_rows(self) -> int:
        return int(self.offsets[-1])

    @property
    def record(self) -> np.dtype[np.void]:
        most = max(len(each.source.texts) for each in self.attributes)
        return np.dtype(
            [
                ("row", np.int64),
                ("k", np.min_scalar_type(self.k_range[1])),
                ("codes", np.min_scalar_type(most), (len(self.attributes),)),
                ("kept", np.uint64, (self.n_kept,)),
            ]
        )

    def records(self, number: int, rows: Any = slice(None)) -> Records:
        """Some rows of one of this rank's pieces, with the whole table's codes."""
        (coded,) = self.coded.read(number)
        numbers = np.arange(*self.offsets[number : number + 2])[rows]
        records = np.empty(len(numbers), self.record)
        records["row"], records["k"] = numbers, coded.k[rows]
        for at, each in enumerate(self.attributes):
            whole = np.array([each.source.code_of[text] for text in coded.texts[at]])
            records["codes"][:, at] = whole[coded.codes[at][rows]]
        for at, digests in enumerate(coded.kept):
            records["kept"][:, at] = digests[rows]
        return records


def _merge(into: Values, values: Values) -> None:
    for text, found in values.items():
        if text not in into or found[0] < into[text][0]:
            into[text] = found


def _attribute(
    pieces: Pieces, request: Request, place: int, values: Values, offsets: Ints
) -> Attribute:
    at = request.roles.quasi[place]
    column = column_of(
        pieces.template.names[at], np.arange(len(values)), [v for _, v in values.values()]
    )
    codes = np.arange(len(values), dtype=np.int32)
    column = replace(column, codes=codes, notation=pieces.template.notation_of(at))
    try:
        return attribute_of(column, request.forms[place], request.marker)
    except CellError as error:
        piece, row = values[column.texts[error.row]][0]
        placed = PieceCellError(int(offsets[piece] + row), error.column, error.problem)
        placed.piece, placed.in_piece = piece, CellError(row, error.column, error.problem)
        raise placed from None


def take_survey(
    pieces: Pieces, request: Request, kept: list[int], storage: Storage, team: Team
) -> Survey:
    """`kept` are the columns of which each row is to carry a digest."""
    coded, published = Mail(storage), Mail(storage)
    mine = [number for number, owner in enumerate(pieces.owners) if owner == team.run.rank]
    values: list[Values] = [{} for _ in request.roles.quasi]

    def read(number: int, tick: Tick) -> tuple[int, int, int, int] | ValueError:
        try:
            frame, k, table = pieces.read(number)
        except ValueError as error:
            return error
        columns: list[Column] = [frame.column(at) for at in request.roles.quasi]
        digests = [Sensitive(frame.any_column(at)).digests() for at in kept]
        own = _Coded(
            compact(k), [c.texts for c in columns], [compact(c.codes) for c in columns], digests
        )
        coded.put(number, own, sum(each.nbytes for each in [own.k, *own.codes, *digests]))
        published.put(number, table, size := frame_of(table).n_bytes)
        for known, column in zip(values, columns, strict=True):
            firsts = ((number, row) for row in example_rows(column.codes).tolist())
            found = dict(zip(column.texts, zip(firsts, column.values, strict=True), strict=True))
            with storage.lock:
                _merge(known, found)
        return len(k), int(k.min()), int(k.max()), size

    figures: dict[int, Any] = {}
    for part in allgather_objects(
        team.run.comm, team.local_jobs(read, dict.fromkeys(mine, 1), "Reading")
    ):
        figures |= part
    for _, found in sorted(figures.items()):
        if isinstance(found, ValueError):
            raise UnreadablePiece(str(found)) from found
    counts, lowest, highest, sizes = zip(
        *(found for _, found in sorted(figures.items())), strict=True
    )
    for theirs in allgather_objects(team.run.comm, values):
        for known, found in zip(values, theirs, strict=True):
            _merge(known, found)
    offsets = np.cumsum([0, *counts])
    attributes = [_attribute(pieces, request, *each, offsets) for each in enumerate(values)]
    k_range = min(lowest), max(highest)
    return Survey(
        attributes, pieces.owners, mine, offsets, k_range, len(kept), sum(sizes), coded, published
    )
