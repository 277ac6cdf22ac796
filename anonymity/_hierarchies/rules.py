"""Hierarchies that need no file: bands of numbers, prefixes of codes, and the calendar."""

import copy
import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import Any

from ...core._runtime.validation import check_choice, check_integer, check_real
from ...io._values import read_dates, read_numbers
from .._data.column import Column
from .base import AbstractHierarchy, Fixed, Path, check_fixed

FEWEST_BANDS = 3  # of a wider level; two say hardly more than the marker, and add to the labels
PERIODS = ("day", "month", "quarter", "year", "decade")
_ENDLESS = Decimal("Infinity")


def _decimal(name: str, value: Any) -> Decimal:
    return Decimal(repr(check_real(name, value)))


def _spelled(number: Decimal) -> str:
    return f"{number.normalize() + 0:f}"


class Bands(AbstractHierarchy):
    """Numbers in fixed bands, such as 30-34, which are joined in pairs where they must be.

    Parameters
    ----------
    width : number, or a sequence of rising edges
        Bands of this width from 0, or those between the edges. Beyond the edges lie open ends.
    bottom, top : number, optional
        With a width, the open ends: "<18" and "90+". Such values in the column imply them.
    edges : sequence of numbers, optional
        The same as giving them first.
    fixed : bool or "auto"
        Whether bands are never joined, so that a cell is one of these bands or the marker. With
        "auto", the solver chooses how often they are joined, alike for the whole column.

    Notes
    -----
    **Guarantee.** No cell is finer than a band, even where k is 1. A band holds its lower edge and
    not its upper one, in exact decimal arithmetic.

    **Cost.** Time and memory are linear in the distinct values times the levels, which grow with
    the logarithm of the span of the bands.

    Examples
    --------
    >>> from bmatch.anonymity import anonymize
    >>> ages = anonymize([[31], [33], [44], [47], [92], [97]], 2, generalize={0: Bands(5, top=90)})
    >>> sorted(set(ages.table[:, 0]))
    ['30-34', '40-49', '90+']
    """

    name = "bands"

    def __init__(
        self,
        width: float | Iterable[float] | None = None,
        *,
        bottom: float | None = None,
        top: float | None = None,
        edges: Iterable[float] | None = None,
        fixed: Fixed = False,
    ):
        if (width is None) == (edges is None):
            raise TypeError("Bands takes either a width or edges")
        if isinstance(width, Iterable) and not isinstance(width, str):
            width, edges = None, width
        self.fixed, self._width, self._edges = check_fixed(fixed), Decimal(0), list[Decimal]()
        self._bottom = -_ENDLESS if bottom is None else _decimal("bottom", bottom)
        self._top = _ENDLESS if top is None else _decimal("top", top)
        if edges is None:
            self._width = _decimal("width", check_real("width", width, 0, above=True))
        else:
            given = [edge for edge in edges if edge not in (-math.inf, math.inf)]
            self._edges = [_decimal("an edge", edge) for edge in given]
            if not given or any(low >= high for low, high in pairwise(self._edges)):
                raise ValueError(f"the edges of bands must rise, as 0, 18, 65 do, not {given}")
            if (bottom, top) != (None, None):
                raise ValueError("with edges, the first and the last are the bottom and the top")
            self._bottom, self._top = self._edges[0], self._edges[-1]
        if self._bottom > self._top:
            raise ValueError(f"the bottom of the bands, {bottom}, is above their top, {top}")

    def __repr__(self) -> str:
        if self._edges:
            return self._described(f"[{', '.join(map(_spelled, self._edges))}]")
        ends = {"bottom": self._bottom, "top": self._top}
        given = [f"{name}={_spelled(end)}" for name, end in ends.items() if end.is_finite()]
        return self._described(", ".join([_spelled(self._width), *given]))

    def _index(self, value: Decimal) -> int:
        if self._edges:
            return bisect_right(self._edges, value) - 1
        return math.floor(value / self._width)

    def _edge(self, index: int) -> Decimal:
        if not self._edges:
            return index * self._width
        return -_ENDLESS if index < 0 else [*self._edges, _ENDLESS][min(index, len(self._edges))]

    def paths(self, column: Column) -> list[Path]:
        codes, numbers = column.read(read_numbers)
        # No band may cut what the column itself leaves open.
        top = min([self._top, *(number.value for number in numbers if number.side > 0)])
        bottom = max([self._bottom, *(number.value for number in numbers if number.side < 0)])
        given = [*self._edges, self._width, bottom, top, *(number.value for number in numbers)]
        is_whole = all(each == each.to_integral_value() for each in given)

        def band(value: Decimal, side: int) -> tuple[Decimal, Decimal, int]:
            if side < 0 or value < bottom:
                below = self._index(bottom)
                return -_ENDLESS, bottom, below - (self._edge(below) == bottom)
            if value >= top:
                return top, _ENDLESS, self._index(top)
            index = self._index(value)
            return max(self._edge(index), bottom), min(self._edge(index + 1), top), index

        bands = [band(number.value, number.side) for number in numbers]
        ladders = {each: [_label(*each[:2], is_whole)] for each in bands}

        def has_level(shift: int) -> bool:
            if self.fixed == "auto":
                # As the only level, the first with fewer bands adds to no other labels.
                return len({labels[-1] for labels in ladders.values()}) >= FEWEST_BANDS
            return len({index >> shift for *_, index in ladders}) >= FEWEST_BANDS

        shift = 1
        while shift <= self.level or has_level(shift):
            for (*_, index), labels in ladders.items():
                low, high = (self._edge(((index >> shift) + end) << shift) for end in (0, 1))
                low, high = -_ENDLESS if low < bottom else low, _ENDLESS if high > top else high
                labels.append(_label(low, high, is_whole))
            shift += 1
        return column.by_code(codes, [tuple(ladders[each]) for each in bands], ())


def _label(low: Decimal, high: Decimal, is_whole: bool) -> str:
    """For the numbers from `low` to below `high`."""
    if low.is_infinite():
        return "*" if high.is_infinite() else f"<{_spelled(high)}"
    if high.is_infinite():
        return f"{_spelled(low)}+"
    if is_whole and high - low == 1:
        return _spelled(low)
    last = _spelled(high - 1) if is_whole else f"<{_spelled(high)}"
    return f"{_spelled(low)}{' to ' if low < 0 else '-'}{last}"


class Prefix(AbstractHierarchy):
    """The first characters of a code, such as 005**, and fewer where there must be.

    Parameters
    ----------
    length : int
        The most characters that are published.
    fixed : bool or "auto"
        Whether a cell has just so many, or else is the marker. With "auto", the solver chooses
        one length for the whole column, this or a shorter one.
    pool : sequence of str
        Prefixes of that `length` which are never shown, such as those of thinly settled areas. They
        share one label of zeros, as 000**, with any codes that do begin so. It is never widened to
        a shorter prefix, only to the marker.

    Notes
    -----
    **Guarantee.** No cell shows more than `length` characters of a code, even where k is 1. If
    the codes have a space in different places, as British postcodes do, a prefix ends there.

    **Cost.** Time and memory are linear in the distinct values times `length`.

    Examples
    --------
    >>> from bmatch.anonymity import anonymize
    >>> codes = [["00501"], ["00544"], ["10001"], ["10101"]]
    >>> sorted(anonymize(codes, 2, generalize={0: Prefix(3)}).table[:, 0])
    ['005**', '005**', '10***', '10***']
    """

    name = "prefix"
    _ends_at_space = True
    _pool: tuple[str, ...] = ()  # which a pickle of version 0.2 lacks

    def __init__(self, length: int, *, fixed: Fixed = False, pool: Iterable[str] = ()):
        self._length, self.fixed = check_integer("length", length, 1), check_fixed(fixed)
        listed = list(pool) if isinstance(pool, Iterable) and not isinstance(pool, str) else [pool]
        for prefix in listed:
            if not isinstance(prefix, str):
                raise TypeError(f'pool must list prefixes as text, such as "036", not {prefix!r}')
            if len(prefix) != length:
                raise ValueError(
                    f"each prefix in the pool needs {length} characters, with any leading zeros, "
                    f"but {prefix!r} has {len(prefix)}"
                )
        self._pool = tuple(sorted(set(map(str.casefold, listed))))

    def __repr__(self) -> str:
        return self._described(f"{self._length}{f', pool={[*self._pool]}' * bool(self._pool)}")

    def _is_pooled(self, text: str) -> bool:
        """Whether a code, or a label, is of the pool."""
        start = text[: self._length].casefold()
        return bool(self._pool) and (start in self._pool or start == "0" * self._length)

    def _across_spaces(self) -> "Prefix":
        """With the labels of version 0.2, whose releases `verify` still passes."""
        other = copy.copy(self)
        other._ends_at_space = False
        return other

    def _codes(self, column: Column) -> tuple[list[int], list[str]]:
        codes, texts = column.read(lambda texts, _: list(texts))
        # A column of whole numbers becomes one of floats as soon as a value is missing.
        return codes, [text.removesuffix(".0" * column.typed) for text in texts]

    def _warnings(self, column: Column) -> list[str]:
        texts = self._codes(column)[1]
        widths = sorted(set(map(len, texts)))
        if column.typed and len(widths) == 1 and any(each[0] == "0" for each in self._pool):
            return [
                f"the codes in {column.name!r} are stored as numbers, so none begins with a zero, "
                "as a prefix of the pool does; if they have lost leading zeros, restore those"
            ]
        if len(widths) < 2 or not all(map(str.isdigit, texts)):
            return []
        return [
            f"the codes in {column.name!r} have from {widths[0]} to {widths[-1]} digits, and a "
            "prefix takes the first of each; if the shorter ones have lost leading zeros, restore "
            "those, or they are published among the wrong codes"
        ]

    def paths(self, column: Column) -> list[Path]:
        codes, texts = self._codes(column)
        # All labels are equally long, or their length would tell more than their prefix.
        widths = Counter(map(len, texts))
        width = max(widths, key=lambda each: (widths[each], each), default=0)
        lengths = range(min(self._length, max(widths, default=1)), 0, -1)
        # Where the first parts differ in length, a short one must not show more of the second.
        has_parts = self._ends_at_space and len({text.find(" ") for text in texts} - {-1}) > 1

        n_stars = max(width - self._length, max(widths, default=0) > self._length)

        def label(text: str, length: int) -> str:
            if self._is_pooled(text):
                return "0" * self._length + "*" * n_stars
            if has_parts and " " in text[:length]:
                length = text.index(" ") + 1
            elif len(text) < length or max(widths) == length:
                return text
            return text[:length] + "*" * max(width - length, 1)

        return column.by_code(codes, [tuple(label(t, n) for n in lengths) for t in texts], ())


class Calendar(AbstractHierarchy):
    """Dates as 2020-03, 2020-Q1, 2020 or 2020s.

    Parameters
    ----------
    period : {"day", "month", "quarter", "year", "decade"}
        The shortest that is published.
    fixed : bool or "auto"
        Whether a cell is such a period, or else the marker. With "auto", the solver chooses one
        period for the whole column, this or a longer one.
    bottom : int, optional
        A year. All earlier dates have one label, such as <1937, at every level. The decade that it
        cuts is then 1937-1939.

    Notes
    -----
    **Guarantee.** No cell is finer than `period`, even where k is 1. Dates that can be read in two
    ways are refused if the two give different labels.

    **Cost.** Time and memory are linear in the distinct values.

    Examples
    --------
    >>> from bmatch.anonymity import anonymize
    >>> days = [["2020-03-01"], ["2020-03-31"], ["2021-04-15"], ["2021-06-15"]]
    >>> sorted(anonymize(days, 2, generalize={0: Calendar("month")}).table[:, 0])
    ['2020-03', '2020-03', '2021-Q2', '2021-Q2']
    """

    name = "calendar"
    _bottom = 0  # also in a pickle of version 0.2

    def __init__(self, period: str = "year", *, fixed: Fixed = False, bottom: int | None = None):
        self._first = PERIODS.index(check_choice("period", period, PERIODS))
        self.fixed = check_fixed(fixed)
        if bottom is not None:
            self._bottom = check_integer("bottom", bottom)
            if not _is_year(str(self._bottom)):
                raise ValueError(f"the bottom of a calendar is a year such as 1937, not {bottom}")

    def __repr__(self) -> str:
        bottom = f", bottom={self._bottom}" * bool(self._bottom)
        return self._described(f"{PERIODS[self._first]!r}{bottom}")

    def _labels(self, moment: datetime) -> Path:
        labels, bottom = periods_of(moment), self._bottom
        if moment.year < bottom:
            labels = (f"<{bottom}",) * len(PERIODS)
        elif moment.year - moment.year % 10 < bottom:
            last = bottom - bottom % 10 + 9
            labels = *labels[:-1], f"{bottom}-{last}" if bottom < last else str(bottom)
        return labels[self._first :]

    def paths(self, column: Column) -> list[Path]:
        def read(texts: list[str], notation: Any) -> list[datetime]:
            years = [text.removesuffix(".0") for text in texts]
            if self._first + self.level >= PERIODS.index("year") and all(map(_is_year, years)):
                return [datetime(int(year), 1, 1) for year in years]
            return read_dates(texts, notation, lambda moment: self._labels(moment)[self.level :])

        codes, moments = column.read(read)
        return column.by_code(codes, list(map(self._labels, moments)), ())


def _is_year(text: str) -> bool:
    return len(text) == 4 and text.isascii() and text.isdigit() and text[0] != "0"


def periods_of(moment: datetime) -> Path:
    """The label of each of the `PERIODS` that holds a moment."""
    year, month = f"{moment.year:04d}", f"{moment.year:04d}-{moment.month:02d}"
    return (
        f"{month}-{moment.day:02d}",
        month,
        f"{year}-Q{(moment.month + 2) // 3}",
        year,
        f"{year[:3]}0s",
    )
