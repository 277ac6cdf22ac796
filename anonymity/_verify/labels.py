"""Bands, prefixes and periods, read from their text where the verifier was not told the form."""

import re
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ...io._values import read_dates, read_numbers
from .._data.column import Column
from .._data.errors import CellError
from .._hierarchies.attribute import Attribute, Spans
from .._hierarchies.rules import periods_of

_NUMBER = r"(-?\d+(?:\.\d+)?)"
_BAND = re.compile(rf"{_NUMBER}(?:-| to )(<?){_NUMBER}|<{_NUMBER}|{_NUMBER}\+")
_PREFIX = re.compile(r"(?s)([^*]+)\*+")
_PERIOD = re.compile(r"\d{4}(-\d\d(-\d\d)?|-Q[1-4])?|\d{3}0s")


class Reading(NamedTuple):
    pattern: re.Pattern[str]  # of a label
    keys: Callable[[list[str], Any], list[Any]]  # of the values, given their notation
    ends: Callable[[str], Any]  # the first key that a label admits, and the first beyond it


class Labelled(Attribute):
    """Values in the order of their keys, of which each label admits a run."""

    wider = "a label of its values"

    def __init__(self, column: Column, marker: str, reading: Reading):
        self.pattern, read, self.ends = reading
        codes, keys = column.read(read)
        super().__init__(column, marker)
        order = sorted(range(len(codes)), key=keys.__getitem__)
        self.keys = [keys[at] for at in order]
        known = np.array(codes, np.int64)[order]
        self.ordinals[np.r_[known, np.setdiff1d(self.ordinals, known)]] = self.ordinals.copy()

    def is_bare(self, text: str | None) -> bool:
        # 90+ is a band even where the column has it too.
        return not self.pattern.fullmatch(text or "")

    def read(self, text: str) -> Spans | None:
        low, high = (bisect_left(self.keys, end) for end in self.ends(text))
        return [(low, high)] if low < high else None


def _band_ends(text: str) -> Any:
    """Keys are a number and its side, so that <5 comes before 5."""
    match = _BAND.fullmatch(text)
    low, is_open, high, below, above = match.groups() if match else (None, "", "-inf", None, None)
    last = Decimal(high or below or "inf"), 0 if is_open or below else 1
    return (Decimal(low or above or "-inf"), 0), last


def _prefix_ends(text: str) -> Any:
    return text.rstrip("*"), text.rstrip("*") + "\U0010ffff"


def _period_ends(text: str) -> Any:
    if "Q" in text:
        return (f"{text[:5]}{3 * int(text[-1]) + step:02d}" for step in (-2, 1))
    return _prefix_ends(text[:3] if text.endswith("s") else text)


def evident_labels(column: Column, foreign: list[str], marker: str) -> Attribute | None:
    """The reading of the `foreign` cells, which `column` does not have, if they all share one."""

    def days(texts: list[str], notation: Any) -> list[str]:
        if all(re.fullmatch(r"\d{4}", text) for text in texts):
            return texts
        years_only = all(re.fullmatch(r"\d{4}|\d{3}0s", label) for label in foreign)
        moments = read_dates(texts, notation, lambda moment: moment.year if years_only else moment)
        return [periods_of(moment)[0] for moment in moments]

    def numbers(texts: list[str], notation: Any) -> list[Any]:
        return [(number.value, min(number.side, 0)) for number in read_numbers(texts, notation)]

    for reading in [
        Reading(_PERIOD, days, _period_ends),
        Reading(_BAND, numbers, _band_ends),
        Reading(_PREFIX, lambda texts, _: texts, _prefix_ends),
    ]:
        if all(map(reading.pattern.fullmatch, foreign)):
            with suppress(CellError):
                return Labelled(column, marker, reading)
    return None
