"""Intervals, prefixes and periods, read from their text where the verifier was given no form."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...io._numbers import read_number
from ...io._values import Notation, date_readers, read_dates, read_numbers
from .._data.column import Column
from .._data.errors import CellError
from .._hierarchies.attribute import Attribute, Spans
from .._hierarchies.rules import periods_of
from .intervals import Ends, interval_ends

_PREFIX = re.compile(r"(?s)([^*]+)\*+")
_POOLED = re.compile(r"0+\*+")
_PERIOD = re.compile(r"\d{4}(-\d\d(-\d\d)?|-Q[1-4])?|\d{3}0s")
_YEARS = re.compile(r"<(\d{4})|(\d{4})-(\d{4})")  # before a bottom, and the decade that it cuts


class Reading(NamedTuple):
    keys: Callable[[list[str], Notation], list[Any]]  # of the values
    ends: Callable[[str], Ends | None]  # of a label, or None for another text


class Labelled(Attribute):
    """Values in the order of their keys, of which each label admits a run."""

    wider = "a label of its values"

    def __init__(self, column: Column, marker: str, reading: Reading):
        self.ends = reading.ends
        codes, keys = column.read(reading.keys)
        super().__init__(column, marker)
        order = sorted(range(len(codes)), key=keys.__getitem__)
        self.keys = [keys[at] for at in order]
        known = np.array(codes, np.int64)[order]
        self.ordinals[np.r_[known, np.setdiff1d(self.ordinals, known)]] = self.ordinals.copy()

    def is_bare(self, text: str | None) -> bool:
        # 90+ is a band even where the column has it too.
        return self.ends(text or "") is None

    def read(self, text: str) -> Spans | None:
        if (ends := self.ends(text)) is None:
            return None
        low, high = (
            beyond if end is None else bisect_left(self.keys, end)
            for end, beyond in zip(ends, (0, len(self.keys)), strict=True)
        )
        return [(low, high)] if low < high else None


def _beginning_with(start: str) -> Ends:
    return start, start + "\U0010ffff"


def _prefix_ends(text: str) -> Ends | None:
    return _beginning_with(text.rstrip("*")) if _PREFIX.fullmatch(text) else None


def _period_ends(text: str) -> Ends | None:
    if years := _YEARS.fullmatch(text):
        return (None, years[1]) if years[1] else (years[2], _beginning_with(years[3])[1])
    if not _PERIOD.fullmatch(text):
        return None
    if "Q" in text:
        return f"{text[:5]}{3 * int(text[-1]) - 2:02d}", f"{text[:5]}{3 * int(text[-1]) + 1:02d}"
    return _beginning_with(text[:3] if text.endswith("s") else text)


def _instant(moment: datetime) -> datetime:
    return moment.replace(tzinfo=moment.tzinfo or UTC)


def intervals_of_numbers(notation: Notation) -> Reading:
    def keys(texts: list[str], notation: Notation) -> list[Any]:
        """The value <5 comes before 5."""
        return [(number.value, min(number.side, 0)) for number in read_numbers(texts, notation)]

    def point(text: str) -> Decimal | None:
        # Bands have a decimal point whatever the column has.
        marks = "," if notation.decimal == "," and "," in text else ".,"
        number = next(filter(None, (read_number(text, mark) for mark in marks)), None)
        return None if number is None or number.side else number.value

    return Reading(keys, partial(interval_ends, point=point))


def _intervals_of_dates(notation: Notation) -> Reading:
    def keys(texts: list[str], notation: Notation) -> list[Any]:
        return [(_instant(each), 0) for each in read_dates(texts, notation, lambda moment: moment)]

    def point(text: str) -> datetime | None:
        dates = {read(text) for read in date_readers(notation)} - {None}
        return _instant(date.moment) if len(dates) == 1 and (date := dates.pop()) else None

    return Reading(keys, partial(interval_ends, point=point))


def evident_labels(column: Column, foreign: list[str], marker: str) -> Attribute | None:
    """The reading of the `foreign` cells, which are no values of `column`, if they share one."""

    def days(texts: list[str], notation: Notation) -> list[str]:
        if all(re.fullmatch(r"\d{4}", text) for text in texts):
            return texts
        years_only = all(re.fullmatch(r"<?\d{4}(-\d{4})?|\d{3}0s", label) for label in foreign)
        moments = read_dates(texts, notation, lambda moment: moment.year if years_only else moment)
        return [periods_of(moment)[0] for moment in moments]

    for reading in [
        Reading(days, _period_ends),
        intervals_of_numbers(column.notation),
        _intervals_of_dates(column.notation),
        Reading(lambda texts, _: texts, _prefix_ends),
    ]:
        if all(map(reading.ends, foreign)):
            with suppress(CellError):
                return Labelled(column, marker, reading)
    return None


def hint_at_pools(released: Iterable[Column]) -> str:
    """For a release that fails. No pool is guessed, since a wider one would pass too much."""
    names = [x.name for x in released if any(_POOLED.fullmatch(text or "") for text in x.texts)]
    return f" If column {names[0]!r} has pooled prefixes, give its form." if names else ""
