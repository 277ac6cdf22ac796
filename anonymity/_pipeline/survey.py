"""The first pass: read every piece, and agree on the columns' values and the rows' numbers."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ints
from ...io._split import check_pieces
from .._data.column import Column, compact, digests_of, renumbered
from .._data.constraints import Constraints, Sensitive
from .._data.dictionary import Coded, DictionaryBuilder
from .._data.frames import frame_of
from .._data.roles import Roles
from .._hierarchies.attribute import Attribute
from .._hierarchies.choice import attribute_of
from .._request import ReleaseRequest
from .pieces import PieceReader
from .spill import SpillBuffer, Storage
from .workers import Team, Tick

Records = NDArray[np.void]
NO_ID = 0  # the digest of an id that is missing


class _Coded(NamedTuple):
    k: NDArray[Any]
    columns: list[Coded]
    kept: list[NDArray[np.uint64]]
    ids: list[NDArray[np.uint64]]

    def post(self, mail: SpillBuffer, number: int) -> None:
        arrays = [self.k, *(each.codes for each in self.columns), *self.kept, *self.ids]
        mail.put(number, self, sum(each.nbytes for each in arrays))


@dataclass(frozen=True, eq=False)
class Survey:
    """Of its fields, only `mine` and the mail differ between ranks."""

    attributes: list[Attribute]  # each of a column that has every value once
    constraints: Constraints  # the same, for the columns that l and t are about; without persons
    roles: Roles
    owners: list[int]
    mine: list[int]
    offsets: Ints  # the number of each piece's first row, and of all rows
    k_range: tuple[int, int]
    n_kept: int  # columns whose digests the records have
    n_bytes: int  # of the published columns
    coded: SpillBuffer
    published: SpillBuffer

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
                ("compared", np.int32, (len(self.constraints.sensitive),)),
                ("kept", np.uint64, (self.n_kept,)),
                ("ids", np.uint64, (len(self.roles.ids),)),
            ]
        )

    @property
    def is_constrained(self) -> bool:
        return self.roles.person is not None or self.constraints.argument is not None

    def constraints_of(self, records: Records) -> Constraints:
        persons = None if self.roles.person is None else renumbered(records["ids"][:, 0])
        columns = zip(self.constraints.sensitive, records["compared"].T, strict=True)
        sensitive = tuple(each.with_codes(codes.copy()) for each, codes in columns)
        return replace(self.constraints, persons=persons, sensitive=sensitive)

    def pieces_of(self, rows: Ints) -> Ints:
        return np.searchsorted(self.offsets, rows, side="right") - 1

    def in_order(self, number: int, fragments: list[Records]) -> Records:
        """Records with a `row`, one for each of a piece."""
        unordered = np.concatenate(fragments)
        ordered = np.empty_like(unordered)
        ordered[unordered["row"] - self.offsets[number]] = unordered
        return ordered

    def set_k(self, number: int, k: Ints) -> None:
        self.coded.take(number)[0]._replace(k=k).post(self.coded, number)

    def records(self, number: int, rows: Any = slice(None)) -> Records:
        """Some rows of one of this rank's pieces, with the whole table's codes."""
        (coded,) = self.coded.read(number)
        numbers = np.arange(*self.offsets[number : number + 2])[rows]
        records = np.empty(len(numbers), self.record)
        records["row"], records["k"] = numbers, coded.k[rows]
        for at, each in enumerate(self.attributes):
            records["codes"][:, at] = coded.columns[at].in_whole(each.source, rows)
        for at, digests in enumerate(coded.kept):
            records["kept"][:, at] = digests[rows]
        for at, column in enumerate(self.constraints.sensitive):
            own = coded.columns[len(self.attributes) + at]
            records["compared"][:, at] = own.in_whole(column.column, rows)
        for at, digests in enumerate(coded.ids):
            records["ids"][:, at] = digests[rows]
        return records


def _id_digests(column: Column) -> NDArray[np.uint64]:
    return np.where(column.are_missing, NO_ID, digests_of(column.texts))[column.codes]


def take_survey(
    pieces: PieceReader, request: ReleaseRequest, kept: list[int], storage: Storage, team: Team
) -> Survey:
    """`kept` are the columns of which each row is to carry a digest."""
    coded, published = SpillBuffer(storage), SpillBuffer(storage)
    mine = [number for number, owner in enumerate(pieces.owners) if owner == team.run.rank]
    roles = request.roles
    compared = (roles.sensitive or roles.kept) if request.constraints.argument else []
    dictionaries = {at: DictionaryBuilder() for at in roles.quasi + compared}

    def read(number: int, tick: Tick) -> tuple[int, int, int, int] | ValueError:
        try:
            frame, k, table = pieces.read(number)
        except ValueError as error:
            return error
        shared = {at: frame.any_column(at) for at in compared}
        columns = [
            known.add(number, shared[at] if at in shared else frame.column(at))
            for at, known in dictionaries.items()
        ]
        digests = [Sensitive(shared.get(at) or frame.any_column(at)).digests() for at in kept]
        ids = [_id_digests(frame.any_column(at)) for at in roles.ids]
        _Coded(compact(k), columns, digests, ids).post(coded, number)
        published.put(number, table, size := frame_of(table).n_bytes)
        return len(k), int(k.min()), int(k.max()), size

    figures: dict[int, Any] = team.shared_jobs(read, dict.fromkeys(mine, 1), "Reading")
    check_pieces(figures.values())
    counts, lowest, highest, sizes = zip(*figures.values(), strict=True)
    offsets = np.cumsum([0, *counts])
    template, comm = pieces.template, team.run.comm
    wholes = {
        at: known.whole(comm, template.names[at], template.notation_of(at), offsets)
        for at, known in dictionaries.items()
    }
    attributes = [
        attribute_of(wholes[at], form, request.marker)
        for at, form in zip(roles.quasi, request.forms, strict=True)
    ]
    constraints = replace(
        request.constraints, sensitive=tuple(Sensitive(wholes[at]) for at in compared)
    )
    layout = pieces.owners, mine, offsets, (min(lowest), max(highest)), len(kept), sum(sizes)
    return Survey(attributes, constraints, roles, *layout, coded, published)
