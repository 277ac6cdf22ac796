"""Date shifting, as a source in front of the scan, so that no later step sees a true date."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
import pyarrow as pa

from ...core._arrays import Ints
from ...io._columns import shown
from ...io._date_texts import DateNotation, Votes, date_fields
from .._data.frames import Frame, frame_of
from .._data.moves import Moves
from .._data.pseudonyms import offsets_of
from .._data.roles import Roles
from .._hierarchies.shift import Shifts
from .._models.model import require
from .dates import DECLARE, DateChunk, DateColumn, day_of
from .in_order import run_in_order
from .source import Chunk, Source
from .spill import Context, SpillBuffer

# What databases and spreadsheets put for an unknown or an open date.
PLACEHOLDERS = (  # noqa: SIM905
    "1753-01-01 1800-01-01 1899-12-30 1899-12-31 1900-01-01 2099-12-31 2100-01-01 2999-12-31 "
    "3000-01-01 4712-12-31"
).split()
FEWEST_MONTHS = 4  # different dates on one day of the month, which is then hardly by chance


class Survey:
    """What the spelling of a column's shifted dates, and the warnings about them, rest on."""

    def __init__(self) -> None:
        self.votes, self.notations = Votes(), set[DateNotation]()
        self.zones, self.utc_offsets = Counter[str](), set[int]()
        self.days_of_month, self.earliest = set[int](), set[int]()
        self.placeholders = set[int]()

    @classmethod
    def of(cls, column: DateColumn) -> Self:
        """Collective."""
        whole = cls()
        for part in column.map(lambda own: cls._of_chunk(column, own)).values():
            for name, found in vars(part).items():
                getattr(whole, name).update(found)
        return whole

    @classmethod
    def _of_chunk(cls, column: DateColumn, own: DateChunk) -> Self:
        part, texts, counts = cls(), own.texts, own.counts
        part.votes = texts.votes(counts, bool(column.day_first))
        for layout, count in zip(texts.layouts, np.bincount(texts.kinds, counts), strict=True):
            part.notations.add(layout.notation)
            part.zones.update({layout.zone.replace("-", "+"): int(count)} if layout.zone else {})
        offsets, is_zoned = texts.utc_offsets()
        part.utc_offsets = set(np.unique(offsets[is_zoned]).tolist())
        days = np.unique(column.days(texts))
        is_last = date_fields(days + 1)[2] == 1
        part.days_of_month = set(np.where(is_last, -1, date_fields(days)[2]).tolist())
        part.earliest = set(days[:FEWEST_MONTHS].tolist())
        part.placeholders = set(np.intersect1d(days, list(map(day_of, PLACEHOLDERS))).tolist())
        return part

    @property
    def utc(self) -> str | None:
        """How UTC is written, if the offsets from it differ, and so may tell the true season."""
        return max(sorted(self.zones), key=self.zones.__getitem__) if self.has_seasons else None

    @property
    def has_seasons(self) -> bool:
        return len(self.utc_offsets) > 1

    def warnings(self, name: Any) -> Iterator[str]:
        for day in sorted(self.placeholders):
            yield (
                f"column {name!r} has the date {np.datetime64(day, 'D')}, which looks like a "
                "placeholder, and then gives away the offset of whoever has it; if it is one, "
                + DECLARE.replace("=", "")
            )
        if len(self.days_of_month) == 1 and len(self.earliest) >= FEWEST_MONTHS:
            yield (
                f"all dates in {name!r} fall on one day of the month, so the shifted ones give "
                "away most of each offset; publish it in months, as with the form calendar:month"
            )
        if len(self.notations) > 1:
            yield (
                f"the dates in {name!r} have {len(self.notations)} notations, and each cell keeps "
                "its own; if that depends on the true date, as after a change of system, write "
                "them alike first"
            )


def settle_true_dates(
    column: DateColumn, frame: Frame, at: int, offsets: Ints, days: int
) -> Survey:
    """Once the `column` has all chunks. Tells `frame` how it is written. Collective."""
    column.settle(offsets)
    stored = frame.dialect.type_of(str(column.name))
    column.make_room(days, "[ns" in f"{frame.types[at % len(frame.types)]}{stored}")
    frame.settled[at] = column.settled
    return Survey.of(column)


def no_id_warning(name: Any, n_rows: int) -> list[str]:
    return [
        f"{n_rows:,} rows have no id in {shown(str(name))}, and so share one offset, which a true "
        "date of any of them gives away"
    ] * (n_rows > 1)


class ShiftedSource(Source):
    """Another source, whose kept dates are moved. Making one reads that, and is collective.

    How a date is read and spelled rests on its whole column, so the chunks wait in a spill buffer.
    `key` is that of the pseudonyms. It is asked for once the dates have passed.

    Attributes
    ----------
    shifts : Shifts
        With its notes.
    """

    def __init__(
        self,
        source: Source,
        roles: Roles,
        shifts: Shifts,
        key: Callable[[], bytes],
        context: Context,
    ) -> None:
        assert roles.person is not None
        self.template, self.owners = template, owners = source.template, source.owners
        self._source, self._person, self._chunks = source, roles.person, SpillBuffer(context)
        self._columns = {
            at: DateColumn(template.names[at], template.notation_of(at), context)
            for at in shifts.columns
        }
        needed, executor = roles.published + roles.ids, context.executor
        found = run_in_order(
            lambda number: self._wait(number, needed), executor.own(owners), "Reading", executor
        )
        sizes, n_without_id, are_typed = zip(*found.values(), strict=True)
        source.finish(offsets := np.cumsum([0, *sizes]))
        self._has_typed_ids = all(are_typed)
        self._surveys = {
            at: settle_true_dates(column, template, at, offsets, shifts.days)
            for at, column in self._columns.items()
        }
        notes = [x for at, own in self._surveys.items() for x in own.warnings(template.names[at])]
        notes += no_id_warning(template.names[roles.person], sum(n_without_id))
        self.shifts, self._key = shifts._replace(notes=tuple(notes)), key()

    def _wait(self, number: int, needed: Sequence[int]) -> tuple[int, int, bool]:
        """Read a chunk. Gives its rows, those without an id, and whether the ids are typed."""
        chunk = self._source.read(number)
        frame, table, ids = chunk.frame, chunk.frame.table, None
        if frame.n_rows:
            ids = frame.texts(self._person)
            for at, column in self._columns.items():
                column.add(number, frame.texts(at, any_spelling=True))
        if isinstance(table, pa.Table):
            # No dropped column need wait, least of all on disk.
            for at in set(range(table.num_columns)) - set(needed):
                table = table.set_column(at, table.field(at).name, pa.nulls(len(table)))
        size = sum(getattr(each, "nbytes", 0) for each in (table, chunk.payload))
        size += ids.n_bytes if ids else 0
        self._chunks.put(number, (chunk._replace(frame=table), ids), size)
        if ids is None:
            return 0, 0, True
        return frame.n_rows, int(ids.are_missing[ids.codes].sum()), ids.typed

    def read(self, number: int) -> Chunk:
        ((chunk, ids),) = self._chunks.take(number)
        frame, moves = self.template.like(chunk.frame), {}
        if ids is None:
            return chunk._replace(frame=frame)
        offsets = offsets_of(ids._replace(typed=self._has_typed_ids), self._key, self.shifts.days)
        for at, column in self._columns.items():
            moves[at] = self._moves(column, self._surveys[at], number, offsets)
        require(moves.keys() <= set(chunk.origins), "a payload would keep its true dates")
        copies = {place: moves[at] for place, at in enumerate(chunk.origins) if at in moves}
        payload = frame_of(chunk.payload).moved(copies)
        return chunk._replace(frame=frame.like(frame.moved(moves)), payload=payload)

    @staticmethod
    def _moves(column: DateColumn, survey: Survey, number: int, offsets: Ints) -> Moves:
        if not (found := column.chunks.take(number)):
            return Moves(0 * offsets, pa.nulls(len(offsets), pa.large_string()), False)
        own, is_known = found[0], found[0].places >= 0
        places = own.places[is_known].astype(np.int64)
        days = column.days(own.texts)[places] + offsets[is_known]
        texts = own.texts.spelled(places, days, bool(column.day_first), survey.votes, survey.utc)
        texts = texts.take(pa.array(np.cumsum(is_known) - 1, mask=~is_known))
        return Moves(offsets * is_known, texts, survey.has_seasons)

    def finish(self, offsets: Ints) -> None:
        for buffer in (self._chunks, *(each.chunks for each in self._columns.values())):
            buffer.close()

    def k(self, number: int) -> Ints:
        return self._source.k(number)
