"""A column of dates in chunks, and how all its rows say that it is to be read."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...io._columns import shown
from ...io._date_texts import DAY, DateTexts, date_fields
from ...io._dates import read_date
from ...io._values import ONE_CENTURY, UNCLEAR_CENTURY, UNCLEAR_ORDER, Notation
from .._data.column import first_rows
from .._data.errors import CellError
from .._data.texts import Texts
from .spill import Context, SpillBuffer

T = TypeVar("T")

STAGE = "Reading dates"
DECLARE = "declare it as missing with missing= (--missing)"
NO_DATE = f"is not a date with a day, a month and a year; correct it, or {DECLARE}"
_USUAL_CENTURY = 2000  # in which every fourth year is a leap year, also the first

# Years of four digits, less the last one, which only ever says "not yet". Nanoseconds reach less.
_LIMITS, _NANOSECOND_LIMITS = ("1000-01-01", "9998-12-31"), ("1677-09-23", "2262-04-09")


def day_of(text: str) -> int:
    return int(np.datetime64(text, "D").astype(np.int64))


class DateChunk(NamedTuple):
    """Row i has the text `places[i]` of `texts`, or is missing if that is negative."""

    places: Ids
    texts: DateTexts

    @property
    def rows(self) -> Ints:
        """Those that are not missing."""
        return np.flatnonzero(self.places >= 0)

    @property
    def counts(self) -> Ints:
        """Of each text."""
        return np.bincount(self.places[self.places >= 0])


class DateColumn:
    """Any thread may `add` chunks. The methods that look at all of them are collective."""

    def __init__(self, name: Hashable, notation: Notation, context: Context) -> None:
        self.name, self.notation, self.chunks = name, notation, SpillBuffer(context)
        self.day_first, self.first_year = notation.day_first, notation.first_year
        self._executor, self._offsets = context.executor, np.zeros(1, np.int64)

    def add(self, chunk: int, cells: Texts) -> None:
        is_known = ~cells.are_missing
        places = np.where(is_known, np.cumsum(is_known) - 1, -1).astype(np.int32)[cells.codes]
        if is_known.any():
            texts = DateTexts.of(cells.distinct.filter(is_known))
            self.chunks.put(chunk, DateChunk(places, texts), places.nbytes + texts.n_bytes)

    def map(self, job: Callable[[DateChunk], T]) -> dict[int, T]:
        """The results of all chunks that have a date, by rising numbers."""
        jobs = dict.fromkeys(self.chunks.blocks(), 1)
        return self._executor.run_and_share(lambda at, _: job(*self.chunks.read(at)), jobs, STAGE)

    def first(self, test: Callable[[DateTexts], Flags]) -> tuple[int, str] | None:
        """The first row whose text meets a `test`, and that text."""

        def find(own: DateChunk) -> tuple[int, str] | None:
            if not len(found := np.flatnonzero(test(own.texts))):
                return None
            row = int(first_rows(own.places + 1)[found + 1].min())
            return row, own.texts.text(own.places[row])

        found = ((int(self._offsets[at]) + x[0], x[1]) for at, x in self.map(find).items() if x)
        return next(found, None)

    def refuse(self, test: Callable[[DateTexts], Flags], problem: str) -> None:
        if found := self.first(test):
            raise CellError(found[0], self.name, f"{shown(found[1])} {problem}")

    def days(self, texts: DateTexts) -> Ints:
        """Those that the texts name, after `settle`."""
        return texts.days(bool(self.day_first), self.first_year or _USUAL_CENTURY)[0]

    def instants(self, texts: DateTexts) -> tuple[Ints, Ints]:
        """Days and nanoseconds, in UTC where a text has a zone."""
        carried, rest = np.divmod(texts.times(), DAY)
        return self.days(texts) + carried, rest

    @property
    def settled(self) -> dict[str, Any]:
        """For `Frame.settled`."""
        return {"day_first": self.day_first, "first_year": self.first_year}

    def are_days(self, texts: DateTexts) -> Flags:
        """Which texts name one, after `choose_order`."""
        return texts.days(bool(self.day_first), self.first_year or _USUAL_CENTURY)[1]

    def settle(self, offsets: Ints) -> None:
        """Refuse what is no date, and choose the order of day and month that suits all rows."""
        if self.choose_order(offsets):
            self.refuse(lambda texts: ~self.are_days(texts), NO_DATE)
        self.check_order()

    def choose_order(self, offsets: Ints) -> int:
        """That under which most rows are dates, and how many then are not.

        Chunk c begins at row `offsets[c]`.
        """
        self._offsets, first_year = offsets, self.first_year or _USUAL_CENTURY

        def n_unread(own: DateChunk) -> list[int]:
            orders = (False, True) if own.texts.are_open.any() else (False,)
            counts = [int(own.counts[~own.texts.days(x, first_year)[1]].sum()) for x in orders]
            return [counts[0], counts[-1]]

        unread = sum(self.map(n_unread).values(), np.zeros(2, np.int64))
        if self.day_first is None and unread[0] != unread[1]:
            self.day_first = bool(unread[1] < unread[0])
        return int(unread[int(bool(self.day_first))])

    def check_order(self) -> None:
        if self.day_first is None:
            self.refuse(lambda texts: texts.are_open, UNCLEAR_ORDER)

    def make_room(self, days: int, is_in_nanoseconds: bool) -> None:
        """Refuse dates that some offset within `days` would make unreadable, whatever the key."""
        self.choose_century(days)
        first, last = map(day_of, _NANOSECOND_LIMITS if is_in_nanoseconds else _LIMITS)
        self.refuse(
            lambda texts: ((own := self.days(texts)) - days < first) | (own + days > last),
            "is too near the end of the calendar to be shifted; if it stands for no date, "
            + DECLARE,
        )
        for code, day in self._missing_days():
            self.refuse(
                lambda texts, day=day: abs(self.days(texts) - day) <= days,  # type: ignore[misc]
                f"could be shifted onto {shown(code)}, which is declared as missing; empty the "
                "cells that have that code, and declare it no longer",
            )

    def choose_century(self, days: int) -> None:
        """Years of two digits get a `first_year` that suits them, also if they move by `days`."""
        if not self.first(lambda texts: texts.are_short):
            return
        ends = self.map(lambda own: _ends(self.days(own.texts))).values()
        low, high = min(x for x, _ in ends), max(x for _, x in ends)
        years = date_fields(np.array([low, high, low - days - 1, high + days + 1]))[0].tolist()
        is_mixed = self.first(lambda texts: ~texts.are_short)
        if self.first_year is None and (is_mixed or years[1] - years[0] >= ONE_CENTURY):
            self.refuse(lambda texts: texts.are_short, UNCLEAR_CENTURY)
        if days and years[3] - years[2] >= 100:
            self.refuse(
                lambda texts: texts.are_short,
                "has a year of two digits, and the shifted dates may span over a century; write "
                "the years with four digits",
            )
        # Unless it is given, the century is that in which 00 is 2000.
        if days or self.first_year is None:
            self.first_year = years[2] - 100 * (
                self.first_year is None and years[2] > _USUAL_CENTURY
            )

    def _missing_days(self) -> Iterator[tuple[str, int]]:
        for code in self.notation.missing:
            text, first_year = code.strip().removesuffix(".0"), self.first_year or _USUAL_CENTURY
            if date := read_date(text, bool(self.day_first), first_year):
                yield code, day_of(date.moment.date().isoformat())


def _ends(days: Ints) -> tuple[int, int]:
    return int(days.min()), int(days.max())
