"""The first pass: read every piece, and agree on the columns' values and the rows' numbers."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Ints
from ...io.split import check_pieces
from .._forms.attribute import Attribute
from .._forms.choice import attribute_of
from .._request import Request
from .._solve.workers import Team, Tick
from .._table.column import compact
from .._table.dictionary import Coded, Dictionary
from .._table.frames import frame_of
from .._table.mix import Sensitive
from .mail import Mail, Storage
from .pieces import Pieces

Records = NDArray[np.void]


class _Coded(NamedTuple):
    k: NDArray[Any]
    columns: list[Coded]
    kept: list[NDArray[np.uint64]]


@dataclass(frozen=True, eq=False)
class Survey:
    """Of its fields, only `mine` and the mail differ between ranks."""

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
            records["codes"][:, at] = coded.columns[at].in_whole(each.source, rows)
        for at, digests in enumerate(coded.kept):
            records["kept"][:, at] = digests[rows]
        return records


def take_survey(
    pieces: Pieces, request: Request, kept: list[int], storage: Storage, team: Team
) -> Survey:
    """`kept` are the columns of which each row is to carry a digest."""
    coded, published = Mail(storage), Mail(storage)
    mine = [number for number, owner in enumerate(pieces.owners) if owner == team.run.rank]
    dictionaries = {at: Dictionary() for at in request.roles.quasi}

    def read(number: int, tick: Tick) -> tuple[int, int, int, int] | ValueError:
        try:
            frame, k, table = pieces.read(number)
        except ValueError as error:
            return error
        columns = [known.add(number, frame.column(at)) for at, known in dictionaries.items()]
        digests = [Sensitive(frame.any_column(at)).digests() for at in kept]
        own = _Coded(compact(k), columns, digests)
        arrays = [own.k, *(each.codes for each in columns), *digests]
        coded.put(number, own, sum(each.nbytes for each in arrays))
        published.put(number, table, size := frame_of(table).n_bytes)
        return len(k), int(k.min()), int(k.max()), size

    figures: dict[int, Any] = team.shared_jobs(read, dict.fromkeys(mine, 1), "Reading")
    check_pieces(figures.values())
    counts, lowest, highest, sizes = zip(*figures.values(), strict=True)
    offsets = np.cumsum([0, *counts])
    template, attributes = pieces.template, []
    for (at, known), form in zip(dictionaries.items(), request.forms, strict=True):
        whole = known.whole(team.run.comm, template.names[at], template.notation_of(at), offsets)
        attributes.append(attribute_of(whole, form, request.marker))
    k_range = min(lowest), max(highest)
    return Survey(
        attributes, pieces.owners, mine, offsets, k_range, len(kept), sum(sizes), coded, published
    )
