"""Read a column of numbers or dates as points on a line."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ids
from .column import Column
from .errors import CellError

MISSING = frozenset(
    {"", "?", ".", "-", "--", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "none"}
    | {"\\n", "missing", "unknown"}
)

Point = tuple[Decimal, str]  # a magnitude and its unit
Reader = Callable[[str], Point | None]

_SPACES = " \u00a0\u202f"
_UNIT = f"(?:[{_SPACES}]?([$\u20ac\u00a3\u00a5%])[{_SPACES}]?)?"
_NUMBERS = {
    mark: re.compile(
        rf"([-+]?){_UNIT}([-+]?)"
        # Digits may be grouped in threes, or in twos before the last three as in India.
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{other}'\u2019{_SPACES}][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}})"
        rf"(?:[{mark}]([0-9]*))?([eE][-+]?[0-9]{{1,3}})?{_UNIT}"
    )
    for mark, other in (".,", ",.")
}
_CLOCK = r"(?:[ T,]+([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?\s?([AaPp][Mm])?)?"
_FIELD = r"([0-9]{1,4}|[A-Za-z]{3,9})"
_DATE = re.compile(rf"{_FIELD}([-/., ]+){_FIELD}(?:[-/., ]+([0-9]{{1,4}}))?{_CLOCK}")
_MONTHS = (  # noqa: SIM905
    "january february march april may june july august september october november december"
).split()
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class UnreadableValue(CellError):
    """A value is neither a number nor a date, as opposed to one that can be read in two ways."""


class Scale(NamedTuple):
    """The distinct points of a column in rising order; 7 and 7.0 are two values but one point."""

    ranks: Ids  # the point of each value, or -1 for a missing one
    positions: Floats  # of each point, from 0 to 1
    spellings: list[str]  # of each point


def is_missing(text: str | None) -> bool:
    return text is None or text.strip().lower() in MISSING


def _read_number(text: str, mark: str) -> Point | None:
    match = _NUMBERS[mark].fullmatch(text.replace("\u2212", "-"))
    if match is None:
        return None
    sign, prefix, late_sign, whole, fraction, exponent, suffix = match.groups("")
    if not (whole or fraction) or (sign and late_sign):
        return None
    digits = "".join(filter(str.isdigit, whole))
    return Decimal(f"{sign}{late_sign}0{digits}.{fraction}{exponent}"), prefix + suffix


def _month(field: str) -> int:
    if field.isdigit():
        return int(field)
    return [month.startswith(field.lower()) for month in _MONTHS].index(True) + 1


def _local_date(text: str, day_first: bool) -> datetime:
    match = _DATE.fullmatch(text)
    if match is None:
        raise ValueError(text)
    first, separator, second, third, hour, minute, seconds, half = match.groups("")
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third or "1"
    elif not third:
        year, month, day = second, first, "1"
    elif first.isdigit() and (day_first or separator[0] == "." or not second.isdigit()):
        year, month, day = third, second, first
    else:
        year, month, day = third, first, second
    if len(year) != 4 or (not third and separator == "." and month.isdigit()):
        raise ValueError(text)
    hours = int(hour) % 12 + 12 * (half[0] in "Pp") if half else int(hour or 0)
    return datetime(int(year), _month(month), int(day), hours, int(minute or 0), int(seconds or 0))


def _read_date(text: str, day_first: bool) -> Point | None:
    for read in (datetime.fromisoformat, partial(_local_date, day_first=day_first)):
        try:
            moment = read(text)
        except ValueError:
            continue
        since = moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH
        return Decimal(since // since.resolution), ""
    return None


def _read_until_failure(read: Reader, texts: list[str]) -> list[Point]:
    points: list[Point] = []
    for text in texts:
        point = read(text)
        if point is None or (points and point[1] != points[0][1]):
            break
        points.append(point)
    return points


def _disagreement(one: list[Point], other: list[Point]) -> int | None:
    """Where two readings differ, unless one is the other times 1000, which changes no range."""
    pairs = [(a, b) for (a, _), (b, _) in zip(one, other, strict=True)]
    for factor in (1, 1000, Decimal("0.001")):
        if all(a * factor == b for a, b in pairs):
            return None
    return next(at for at, (a, b) in enumerate(pairs) if a != b)


def _read_points(column: Column, codes: list[int], decimal: str | None) -> list[Decimal]:
    texts = [str(column.texts[code]).strip() for code in codes]
    marks = "." if column.typed else decimal or ".,"
    if not any("." in text or "," in text for text in texts):
        marks = "."
    kinds: list[tuple[list[Reader], str]] = [
        (
            [partial(_read_number, mark=mark) for mark in marks],
            "has either a decimal mark or a thousands separator; "
            "say which mark is decimal with decimal= (--decimal)",
        ),
        (
            [partial(_read_date, day_first=day_first) for day_first in (True, False)],
            "has either the day or the month first, and no date in the column says which; "
            "write the dates as YYYY-MM-DD",
        ),
    ]
    attempts = []
    for readers, doubt in kinds:
        attempts += readers
        readings = [_read_until_failure(read, texts) for read in readers]
        complete = [points for points in readings if len(points) == len(texts)]
        if len(complete) == 2 and (at := _disagreement(*complete)) is not None:
            raise column.error(codes[at], f"{texts[at]!r} {doubt}")
        if complete:
            return [magnitude for magnitude, _ in complete[0]]
    raise _odd_one_out(column, codes, texts, attempts)


def _odd_one_out(
    column: Column, codes: list[int], texts: list[str], readers: list[Reader]
) -> ValueError:
    """The error about a value that the reading which suits most of the column leaves out."""
    units = [[point[1] if (point := read(text)) else None for text in texts] for read in readers]
    choices = [(found, unit) for found in units for unit in sorted({u or "" for u in found})]
    found, unit = max(choices, key=lambda choice: choice[0].count(choice[1]))
    at = next(at for at, own in enumerate(found) if own != unit)
    like = f" written like {texts[found.index(unit)]!r}" if unit in found else ""
    return UnreadableValue(
        column.first_row(codes[at]),
        column.name,
        f"{texts[at]!r} is not a number or a date{like}, so the column cannot have ranges; "
        "correct it, or generalise the column to sets",
    )


def scale_of(column: Column, decimal: str | None) -> Scale:
    codes = [code for code, text in enumerate(column.texts) if not is_missing(text)]
    magnitudes = _read_points(column, codes, decimal)
    spelling: dict[Decimal, str] = {}
    for code, magnitude in zip(codes, magnitudes, strict=True):
        spelling.setdefault(magnitude, str(column.texts[code]).strip())
    points = sorted(spelling)
    rank = {point: at for at, point in enumerate(points)}
    ranks = np.full(len(column.texts), -1, np.int32)
    ranks[codes] = [rank[magnitude] for magnitude in magnitudes]
    width = points[-1] - points[0] if len(points) > 1 else 1
    positions = np.array([float((point - points[0]) / width) for point in points])
    return Scale(ranks, positions, [spelling[point] for point in points])
