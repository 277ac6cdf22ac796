"""The people of a table beside those of a series: who is new, who has left and who has changed.

Both are reduced to digests and grouped by id, in bounded memory. Every pass is collective.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core._arrays import Flags, Floats, Ids
from ...core._runtime.executor import Tick
from ...io._numbers import is_typed
from ...io._values import Notation, date_readers
from .._data.column import (
    Column,
    column_of,
    first_rows,
    places_in_runs,
    renumbered,
    row_digests,
    row_ids,
)
from .._data.constraints import Sensitive
from .._data.errors import CellError
from .._data.frames import Frame
from .._data.roles import Roles
from .._data.texts import Digests, Texts, digests_of, encoded, is_text
from .._pipeline.group_by import with_groups
from .._pipeline.in_order import run_in_order
from .._pipeline.records import Records, RecordSet, packed, selected, with_fields
from .._pipeline.source import Source
from .._pipeline.spill import Context, SpillBuffer
from .._profiling.spellings import folded_ids
from .cells import ID, PUBLISHED, RISK, WIDENED, K, StoredFrame
from .folder import ORIGINALS, Batch, Folder
from .policy import stored_names

STAGE = "Recognising people"
_NEVER = np.iinfo(np.int64).max  # as a row
_PRESENT = 0  # as the batch of a row of the table
_WHOLE = r"^(-?\d+)\.0+$"
_PLAIN = r"^-?[1-9][0-9]*(\.[0-9]*[1-9])?$"
_MAY_BE_DATE = re.compile(r"(?!-?[\d ]*[.,]?\d*$)(?=\D*\d).{6,40}")


class Counts(NamedTuple):
    """Of people, but for `new_rows`."""

    unpublished: int  # in the table, and not in the series
    left: int
    changed: int
    new_rows: int
    with_several_rows: int  # in the table or in the series
    in_several_batches: int


def ids_of(frame: Frame, at: int) -> tuple[pa.LargeBinaryArray, Flags]:
    """Each row's id, and whether it is missing. The number 7.0 is the id 7, but its text is not."""
    if (cells := frame._arrow(at)) is not None and (
        is_text(cells.type) or pa.types.is_integer(cells.type)
    ):
        texts = frame.texts(at)
        codes, distinct, are_missing = texts.codes, texts.distinct, texts.are_missing
        are_numbers = np.full(len(distinct), is_typed(frame.dialect, str(frame.names[at])))
    else:
        column = frame.any_column(at)
        codes, distinct, are_missing = (
            column.codes,
            encoded(column.texts),
            np.array(column.are_missing),
        )
        are_numbers = np.array([not isinstance(value, str | bytes) for value in column.values])
    whole = pc.replace_substring_regex(distinct, _WHOLE, r"\1")
    return pc.if_else(are_numbers, whole, distinct).take(codes), are_missing[codes]


def _meanings(frame: Frame, at: int, dates: Notation) -> Digests:
    """Of each cell, and the same for all spellings of a number, a date or a missing value."""
    cells, notation = frame._arrow(at), frame.notation_of(at)
    if cells is None or not is_text(cells.type) or notation.missing or notation.decimal == ",":
        return _read_meanings(frame.any_column(at), dates)
    # Most of the values of a large column are numbers that stand for themselves.
    texts = Texts.of_arrow(cells)
    others = np.flatnonzero(
        ~np.asarray(pc.match_substring_regex(texts.distinct, _PLAIN).fill_null(False))
    )
    digests = digests_of(texts.distinct)
    if len(others):
        column = column_of(frame.names[at], np.arange(len(others)), texts.of_codes(others))
        digests[others] = _read_meanings(replace(column, notation=notation), dates)
    return digests[texts.codes]


def _read_meanings(column: Column, dates: Notation) -> Digests:
    own = column.notation
    day_first = dates.day_first if own.day_first is None else own.day_first
    readers = date_readers(Notation(None, day_first, own.first_year or dates.first_year))

    def spelled(text: str | None) -> str | None:
        if text is None or not _MAY_BE_DATE.fullmatch(text):
            return text
        readings = {date.moment for read in readers if (date := read(text.strip()))}
        return readings.pop().isoformat() if len(readings) == 1 else text

    other = replace(column, texts=list(map(spelled, column.texts)))
    vars(other)["are_missing"] = column.are_missing
    return Sensitive(other).digests()


def _combined(groups: Ids, values: NDArray[Any], reducer: np.ufunc = np.maximum) -> NDArray[Any]:
    """For each record, the reduction over its group of `values`, none of which is below 0."""
    results = np.zeros((groups.max() + 1, *values.shape[1:]), values.dtype)
    reducer.at(results, groups, values)
    return results[groups]


def _compared(records: Records) -> Records:
    """All records of some ids, in all their spellings, with what follows from comparing them."""
    n, batches, ones = len(records), records["batch"], np.ones(len(records), np.int64)
    persons, is_present = renumbered(records["id"]), batches == _PRESENT
    # Someone who lost all their rows in a batch was not published by it.
    turns = row_ids([persons, batches], n)
    is_stored = _combined(turns, records["is_published"])
    was, is_now = _combined(persons, is_stored), _combined(persons, is_present)
    # A person's equal rows pair off in their order.
    equals = row_ids([persons, renumbered(records["values"])], n)
    sides, ranks = row_ids([equals, is_present, is_stored], n), np.empty(n, np.int64)
    order = np.lexsort((records["row"], sides))
    ranks[order] = places_in_runs(sides[order])
    rows = row_ids([equals, ranks], n)
    n_then, n_now = (_combined(persons, ones * x, np.add) for x in (is_stored, is_present))
    then, now = _combined(rows, is_stored), _combined(rows, is_present)
    is_first, is_first_of_turn = np.zeros(n, bool), np.zeros(n, bool)
    is_first[first_rows(persons)] = is_first_of_turn[first_rows(turns)] = True
    counts = (  # in the order of `Counts`
        is_now & ~was,
        was & ~is_now,
        was & is_now & _combined(persons, then & ~now),
        was * np.maximum(n_now - n_then, 0),
        np.maximum(n_then, n_now) > 1,
        _combined(persons, ones * (is_first_of_turn & is_stored), np.add) > 1,
    )
    risks = records["risk"] * is_stored
    return with_fields(
        records,
        counts=(np.array(counts) * is_first).T.astype(np.int32),
        is_new=is_present & ~was,
        is_respelled=is_present & ~was & _combined(renumbered(records["key"]), is_stored),
        highest_k=_combined(persons, records["k"] * is_present),
        risk=np.where(then, _combined(rows, risks), _combined(persons, risks)),
        widened=_combined(rows, records["widened"] * is_stored[:, None], np.bitwise_or),
    )


class Census:
    """Making one reads every chunk of `source`, and refuses a row without an id.

    Attributes
    ----------
    names : dict
        Of the columns that the series holds, by position.
    quasi : list of str
        Those of the quasi-identifiers, in the order of the bits of `widened`.
    offsets : int64 array
        Chunk c begins at row `offsets[c]`.
    rows : RecordSet
        After `compare`, a record for each row of the table, by chunk and in order: its `row` and
        `k`; whether its person `is_new`, and their `highest_k`; and the `risk` and the bits
        `widened` with which it was published.
    counts : Counts
        After `compare`.
    """

    def __init__(self, source: Source, roles: Roles, context: Context) -> None:
        assert roles.person is not None
        self._source, self._context, self._person = source, context, roles.person
        self.names, executor = stored_names(source.template, roles), context.executor
        self.quasi = sorted(self.names[at] for at in roles.quasi)
        self._valued = sorted(self.names.keys() - {roles.person}, key=self.names.__getitem__)
        self._columns = [self.names[at] for at in roles.quasi]
        self._blocks, self._n_stored = SpillBuffer(context), 0

        def read(number: int) -> tuple[int, int]:
            if not (frame := source.read(number).frame).n_rows:
                return 0, -1
            ids, are_missing = ids_of(frame, self._person)
            records = self._records(frame, ids)
            self._blocks.put(number, records, records.nbytes)
            return frame.n_rows, int(np.argmax(are_missing)) if are_missing.any() else -1

        def add_k(number: int) -> None:
            (records,) = self._blocks.take(number)
            records["row"], records["k"] = np.arange(*self.offsets[number:][:2]), source.k(number)
            self._blocks.put(number, records, records.nbytes)

        found = run_in_order(read, executor.own(source.owners), "Reading", executor)
        self.offsets = np.cumsum([0, *(n_rows for n_rows, _ in found.values())])
        source.finish(self.offsets)
        if not self.offsets[-1]:
            raise ValueError("the table has no rows")
        for number, (_, row) in found.items():
            if row >= 0:
                raise self._error(
                    self.offsets[number] + row,
                    "the id is missing, so a series could not recognise this person again; give "
                    "the row an id, or remove it",
                )
        chunks = dict.fromkeys(self._blocks.blocks(), 1)
        run_in_order(add_k, chunks, STAGE, executor)

    def _error(self, row: Any, problem: str) -> CellError:
        return CellError(int(row), self._source.template.names[self._person], problem)

    def _records(self, frame: Frame, ids: pa.LargeBinaryArray) -> Records:
        n, dates = frame.n_rows, self._source.template.notation
        return packed(
            key=digests_of(folded_ids(pc.utf8_normalize(ids.view(pa.large_string()), "NFKC"))),
            id=digests_of(ids),
            values=row_digests((_meanings(frame, at, dates) for at in self._valued), n),
            row=np.zeros(n, np.int64),
            k=np.zeros(n, np.int64),
            batch=np.full(n, _PRESENT, np.int32),
            is_published=np.zeros(n, bool),
            risk=np.zeros(n),
            widened=np.zeros((n, -(-len(self.quasi) // 8)), np.uint8),
        )

    def compare(
        self, folder: Folder | None, risks: Callable[[Batch, int], Floats] | None = None
    ) -> None:
        """With the series, which rank 0 has; again once that has grown.

        It refuses another spelling of a published id. `risks` gives others for a stored part.
        """
        context, first = self._context, len(self._source.owners)
        parts = folder.parts(ORIGINALS) if folder else []
        starts = np.cumsum([0, *(batch["parts"][ORIGINALS][at]["rows"] for batch, at in parts)])

        def read(number: int, _: Tick) -> None:
            assert folder is not None
            batch, place = parts[number]
            part = folder.read(batch, ORIGINALS, place)
            frame = StoredFrame(part, self._source.template.names, self.names, batch["notation"])
            records = self._records(frame, part[ID].combine_chunks())
            records["batch"], records["k"] = batch["number"], part[K]
            records["row"] = np.arange(starts[number], starts[number + 1])
            records["is_published"] = part[PUBLISHED]
            records["risk"] = part[RISK] if risks is None else risks(batch, place)
            widened = np.array([part[f"{WIDENED}/{name}"] for name in self.quasi], bool)
            records["widened"] = np.packbits(widened.reshape(len(self.quasi), len(part)).T, 1)
            self._blocks.put(first + number, records, records.nbytes)

        context.executor.run(read, dict.fromkeys(range(self._n_stored, len(parts)), 1), STAGE)
        self._n_stored, n_rows = context.executor.broadcast((len(parts), int(starts[-1])))
        owners = [*self._source.owners, *[0] * self._n_stored]
        everyone = RecordSet(context, owners, int(self.offsets[-1]) + n_rows)
        for block in self._blocks.blocks():
            everyone.put(block, self._blocks.read(block)[0])
        everyone = with_groups(
            everyone,
            lambda own: with_fields(own, values=row_digests([own["values"], own["k"]], len(own))),
            _compared,
            lambda _, __, own: own.take(np.argsort(own["row"])),
            STAGE,
        )
        self._check_spellings(everyone)
        (counts,) = everyone.total(lambda own: [own["counts"].sum(axis=0, dtype=np.int64)], STAGE)
        self.counts = Counts(*counts.tolist())

        def count_ks(own: Records) -> Counter[int]:
            return Counter(own["highest_k"][own["counts"][:, 0] > 0].tolist())

        self._ks = sum(everyone.map(count_ks, STAGE).values(), Counter[int]())
        fields = "row", "k", "is_new", "highest_k", "risk", "widened"
        self.rows = everyone.replaced(
            lambda _, own: selected(own[own["batch"] == _PRESENT], *fields), STAGE
        )

    def _check_spellings(self, everyone: RecordSet) -> None:
        def respelled(own: Records) -> tuple[int, int]:
            rows = own["row"][own["is_respelled"]]
            return int(rows.min(initial=_NEVER)), len(rows)

        firsts, counts = zip(*everyone.map(respelled, STAGE).values(), strict=True)
        if count := sum(counts):
            raise self._error(
                min(firsts),
                "this id differs from one in the series only in case, spacing or zeros"
                f"{f', as do those of {count - 1:,} more rows' * (count > 1)}, so its person might "
                "be published twice; write it as it was or, for another person, give a new id",
            )

    def highest_reachable_k(self) -> int:
        """The largest k such that k newcomers demand no more than it, or 0.

        Those newcomers are the largest set that can hide each other, since it has every other.
        """
        ks = sorted(self._ks)
        enough = np.cumsum([self._ks[k] for k in ks]) >= ks
        return max((k for k, is_enough in zip(ks, enough, strict=True) if is_enough), default=0)

    def private(self) -> tuple[NDArray[np.bool_], Floats]:
        """The mask and the risk of the caller's rows. It uses up `rows`."""
        if (records := self._source.for_caller(self.rows)) is None:
            return np.empty((0, len(self.quasi)), bool), np.empty(0)
        mask = np.unpackbits(records["widened"], 1, len(self.quasi)).view(bool)
        return mask[:, list(map(self.quasi.index, self._columns))], records["risk"].copy()
