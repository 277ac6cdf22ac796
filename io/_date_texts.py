"""Many dates at once, read into numbers and written again in their own notations.

Texts that differ only in their digits have one shape, and so one layout. Python reads each shape
once, and the digits of all texts are then read by their places.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..core._arrays import Flags, Ints
from ._dates import MONTHS, field_order, read_month

SECOND = 10**9  # times are counted in nanoseconds
DAY = 86_400 * SECOND
LONGEST = 80  # bytes, which no date exceeds

_CLOCK = (
    r"(?P<clock>[ Tt_,:]*(?P<hour>00?)(?P<colon>:?)(?P<minute>00)"
    r"(?:(?P=colon)(?P<second>00)(?:[.,](?P<fraction>0{1,9})0*)?)?(?P<half> ?[AaPp][Mm])?)"
    r"(?P<zone> ?(?:Z|UTC|[-+](?P<hours>00)(?::?(?P<minutes>00)(?::?(?P<seconds>00))?)?))?"
)
_FIELD = "0{1,4}(?!0)|[A-Za-z]{3,9}"
_SHAPES = [
    re.compile(rf"\s*{date}(?:{_CLOCK})?\s*")
    for date in (
        r"(?P<a>0000)(?P<ab>)(?P<b>00)(?P<bc>)(?P<c>00)(?P<end>\.0)?",
        r"(?P<a>00?)(?P<ab>)(?P<b>[A-Za-z]{3})(?P<bc>)(?P<c>0+(?!0))(?P<end>)",
        rf"(?P<a>{_FIELD})(?P<ab>[-/., ]+)(?P<b>{_FIELD})(?P<bc>[-/., ]+)(?P<c>0+(?!0))(?P<end>)",
    )
]
_SPANS = ("a b c hour minute second fraction hours minutes seconds clock zone").split()  # noqa: SIM905
_AS_SHAPE = np.frombuffer(bytes(range(256)).translate(bytes.maketrans(b"123456789", b"0" * 9)), "B")
_ABBREVIATION = 3  # letters of a month


class DateNotation(NamedTuple):
    """What a cell keeps of its spelling: all that does not depend on the date."""

    orders: tuple[str, str]  # of the three fields, if the month comes first and if the day does
    separators: tuple[str, str]
    case: str  # of a month's name, as the method of `str`; empty for a number
    is_short: bool  # whether the year has two digits
    end: str

    @property
    def group(self) -> tuple[bool, bool]:
        """Notations of one group are padded and abbreviated alike."""
        return self.orders[0] == "ymd", bool(self.case)


class Layout(NamedTuple):
    notation: DateNotation
    spans: tuple[tuple[int, int], ...]  # of each of `_SPANS`
    month: int  # or 0 if it is a number
    full_name: int  # 1 if the month's name is written out, -1 if it is abbreviated, else 0
    point: int  # 1 if an abbreviation ends in a point, -1 if it does not, else 0
    half: int  # 0 for AM, 1 for PM, or -1
    zone: str  # its shape


Votes = Counter[tuple[tuple[bool, bool], str]]
"""For a group of notations and a trait, how many more cells show it than its opposite."""


@lru_cache(4096)
def _layout(shape: bytes) -> Layout | None:
    """None unless the shape has a day, a month and a year."""
    text = shape.decode("latin-1")
    if not (match := next(filter(None, (each.fullmatch(text) for each in _SHAPES)), None)):
        return None
    fields, half, zone = [match[x] for x in "abc"], match["half"], match["zone"] or ""
    # A space in place of a leading zero, and the point of an abbreviation, depend on the date.
    separators = [re.sub(" +", " ", match[x]) for x in ("ab", "bc")]
    late, early = (field_order(fields[0], separators[0], fields[1], x) for x in (False, True))
    year, name, day = (fields[late.index(x)] for x in "ymd")
    if not (year + day).isdigit() or len(year) not in (2, 4) or len(day) > 2:
        return None
    if match["clock"] and len(match["hour"]) < 2 and (zone or not match["colon"]):
        return None
    if (zone and half) or (match["seconds"] and not match["second"]):
        return None
    month, full_name, point, case = 0, 0, 0, ""
    if name.isalpha():
        try:
            whole = MONTHS[(month := read_month(name)) - 1]
        except ValueError:
            return None
        case = "upper" if name.isupper() else "lower" if name.islower() else "title"
        full_name = -1 if len(name) < len(whole) else int(len(name) > _ABBREVIATION)
        after = separators[place := late.index("m")]
        separators[place] = re.sub(r"^\.(?=.)", "", after)
        point = 1 if separators[place] != after else -(full_name < 0)
    elif len(name) > 2:
        return None
    notation = DateNotation(
        (late, early), (separators[0], separators[1]), case, len(year) == 2, match["end"] or ""
    )
    spans = tuple((0, 0) if match[x] is None else match.span(x) for x in _SPANS)
    is_late = -1 if half is None else int("p" in half.lower())
    return Layout(notation, spans, month, full_name, point, is_late, zone)


_UNREAD = Layout(
    DateNotation(("ymd", "ymd"), ("", ""), "", False, ""), ((0, 0),) * len(_SPANS), 0, 0, 0, -1, ""
)


def day_numbers(years: Ints, months: Ints, days: Ints | int) -> Ints:
    """From 1 January 1970."""
    return (12 * (years - 1970) + months - 1).astype("M8[M]").astype("M8[D]").view("i8") + days - 1


def date_fields(days: Ints) -> tuple[Ints, Ints, Ints]:
    """The inverse of `day_numbers`."""
    months = days.astype("M8[D]").astype("M8[M]")
    years, rest = np.divmod(months.view("i8"), 12)
    return years + 1970, rest + 1, days - months.astype("M8[D]").view("i8") + 1


@dataclass(frozen=True, eq=False)
class DateTexts:
    """Text i is `data[bounds[i]:bounds[i + 1]]`, and has the layout `layouts[kinds[i]]`."""

    data: NDArray[np.uint8]
    bounds: Ints
    kinds: NDArray[np.int32]
    layouts: list[Layout]

    @classmethod
    def of(cls, texts: pa.LargeBinaryArray) -> Self:
        """None of the `texts` is null."""
        _, offsets, buffer = texts.buffers()
        bounds = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1]
        data = np.frombuffer(buffer or b"", np.uint8)[: bounds[-1]]
        shapes = _array(bounds, _AS_SHAPE[data], pa.large_binary()).dictionary_encode()
        layouts = [len(x) <= LONGEST and _layout(x) for x in shapes.dictionary.to_pylist()]
        return cls(data, bounds, np.asarray(shapes.indices), [x or _UNREAD for x in layouts])

    @property
    def n_bytes(self) -> int:
        return self.data.nbytes + self.bounds.nbytes + self.kinds.nbytes

    def text(self, at: int) -> str:
        return self.data[self.bounds[at] : self.bounds[at + 1]].tobytes().decode(errors="replace")

    def by_layout(self, values: Iterator[Any]) -> NDArray[Any]:
        """A whole number for each text, from one for each layout."""
        return np.fromiter(values, np.int64)[self.kinds]

    def _span(self, name: str) -> tuple[Ints, Ints]:
        """Where a part of each text begins in `data`, and its length."""
        spans = [each.spans[_SPANS.index(name)] for each in self.layouts]
        starts = self.bounds[:-1] + self.by_layout(start for start, _ in spans)
        return starts, self.by_layout(stop - start for start, stop in spans)

    def _number(self, name: str) -> Ints:
        starts, widths = self._span(name)
        numbers = np.zeros(len(starts), np.int64)
        for place in range(widths.max(initial=0)):
            digits = self.data.take(starts + place, mode="clip") - ord("0")
            numbers = np.where(place < widths, 10 * numbers + digits, numbers)
        return numbers

    def _places(self, field: str, day_first: bool) -> Ints:
        return self.by_layout(x.notation.orders[day_first].index(field) for x in self.layouts)

    def days(self, day_first: bool, first_year: int) -> tuple[Ints, Flags]:
        """The day that each text names, counted from 1970, and whether it is a date at all.

        A year of two digits is the first from `first_year` on that ends in them.
        """
        numbers = [self._number(name) for name in "abc"]
        years, months, days = (np.choose(self._places(x, day_first), numbers) for x in "ymd")
        named = self.by_layout(each.month for each in self.layouts)
        months = np.where(named, named, months)
        years = np.where(self.are_short, first_year + (years - first_year) % 100, years)
        counts = day_numbers(years, months, days)
        is_valid = (years >= 1) & (months >= 1) & (months <= 12) & (days >= 1)
        is_valid &= counts < day_numbers(years, months + 1, 1)
        for name, end in (("hour", 24), ("minute", 60), ("second", 60), ("hours", 24)):
            is_valid &= self._number(name) < end
        return counts, is_valid

    @property
    def are_short(self) -> Flags:
        return self.by_layout(each.notation.is_short for each in self.layouts) > 0

    @property
    def are_open(self) -> Flags:
        """Whether the notation lets either the day or the month come first."""
        return self._places("d", True) != self._places("d", False)

    def _seconds(self, *names: str) -> Ints:
        hours, minutes, seconds = map(self._number, names)
        return 60 * (60 * hours + minutes) + seconds

    def utc_offsets(self) -> tuple[Ints, Flags]:
        """In seconds, and whether each text has one."""
        signs = self.by_layout(-1 if "-" in x.zone else bool(x.zone) for x in self.layouts)
        return signs * self._seconds("hours", "minutes", "seconds"), signs != 0

    def times(self) -> Ints:
        """The nanoseconds from the start of the day that a text names, in UTC if it has a zone."""
        seconds = self._seconds("hour", "minute", "second")
        halves, noon = self.by_layout(each.half for each in self.layouts), DAY // SECOND // 2
        seconds = np.where(halves < 0, seconds, seconds % noon + halves * noon)
        fractions = self._number("fraction") * (SECOND // 10 ** self._span("fraction")[1])
        return (seconds - self.utc_offsets()[0]) * SECOND + fractions

    def votes(self, counts: Ints, day_first: bool) -> Votes:
        """Of cells that have each text so often."""
        spans, votes = [self._span(name) for name in "abc"], Votes()
        traits = {
            "full name": self.by_layout(each.full_name for each in self.layouts),
            "point": self.by_layout(each.point for each in self.layouts),
        }
        for field in "md":
            places = self._places(field, day_first)
            starts, widths = (np.choose(places, own) for own in zip(*spans, strict=True))
            traits[field] = np.where(widths == 1, -1, self.data[starts] == ord("0"))
        for trait, signs in traits.items():
            sums = np.bincount(self.kinds, signs * counts, len(self.layouts)).tolist()
            for layout, total in zip(self.layouts, sums, strict=True):
                votes[layout.notation.group, trait] += int(total)
        return votes

    def spelled(
        self, places: Ints, days: Ints, day_first: bool, votes: Votes, utc: str | None
    ) -> pa.Array:
        """The texts at some `places`, with other `days`, in the spelling that has the `votes`.

        With `utc`, those that have a zone are converted to UTC, which is written so.
        """
        data, (starts, widths) = self.data, self._span("clock")
        is_zoned = self.utc_offsets()[1]
        if utc is None:
            widths = widths + self._span("zone")[1]
        else:
            carried, rest = np.divmod(self.times(), DAY)
            data, days = self._with_clocks(rest // SECOND, is_zoned), days + carried[places]
        pieces = _array(np.c_[starts, starts + widths].ravel(), data, pa.large_string())
        zones = _strings(["", utc or ""]).take(is_zoned[places].astype(np.int8))
        notations = list(dict.fromkeys(each.notation for each in self.layouts))
        kinds = self.by_layout(notations.index(each.notation) for each in self.layouts)[places]
        dates = [
            _dates(days[kinds == kind], notation, day_first, votes)
            for kind, notation in enumerate(notations)
        ]
        in_order = pa.concat_arrays(dates).take(np.argsort(np.argsort(kinds, kind="stable")))
        return _joined(in_order, pieces.take(2 * places), zones)

    def _with_clocks(self, seconds: Ints, are_new: Flags) -> NDArray[np.uint8]:
        data = self.data.copy()
        clocks = {"hour": seconds // 3600, "minute": seconds // 60 % 60, "second": seconds % 60}
        for name, numbers in clocks.items():
            starts, widths = self._span(name)
            own = are_new & (widths > 0)
            for place, digits in enumerate(np.divmod(numbers[own], 10)):
                data[starts[own] + place] = digits + ord("0")
        return data


def _array(bounds: Ints, data: NDArray[np.uint8], kind: pa.DataType) -> pa.Array:
    return pa.Array.from_buffers(kind, len(bounds) - 1, [None, *map(pa.py_buffer, (bounds, data))])


def _strings(texts: list[str]) -> pa.Array:
    return pa.array(texts, pa.large_string())


def _joined(*parts: pa.Array | str) -> pa.Array:
    given = (_strings([each])[0] if isinstance(each, str) else each for each in (*parts, ""))
    return pc.binary_join_element_wise(*given)


def _digits(numbers: Ints, width: int) -> pa.Array:
    return pc.utf8_lpad(pa.array(numbers).cast(pa.large_string()), width, "0")


def _month_names(notation: DateNotation, votes: Mapping[Any, int]) -> list[str]:
    is_joined = not any(notation.separators)
    is_full, has_point = (
        votes[notation.group, trait] > 0 and not is_joined for trait in ("full name", "point")
    )
    names = (name if is_full else name[:_ABBREVIATION] for name in MONTHS)
    return [getattr(x, notation.case)() + "." * (has_point and x not in MONTHS) for x in names]


def _dates(days: Ints, notation: DateNotation, day_first: bool, votes: Votes) -> pa.Array:
    def width(field: str, other: str) -> int:
        # Where every day is the 10th or later, the months show how the column is written.
        is_padded = (votes[notation.group, field] or votes[notation.group, other]) >= 0
        return 1 + (is_padded or not (notation.case or any(notation.separators)))

    years, months, days = date_fields(days)
    fields = {
        "y": _digits(years % 100, 2) if notation.is_short else _digits(years, 4),
        "m": _strings(_month_names(notation, votes)).take(months - 1)
        if notation.case
        else _digits(months, width("m", "d")),
        "d": _digits(days, width("d", "m")),
    }
    first, second, third = (fields[initial] for initial in notation.orders[day_first])
    before, after = notation.separators
    return _joined(first, before, second, after, third, notation.end)
