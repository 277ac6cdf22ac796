"""The one grammar of dates, and of times without a date."""

import re
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

_CLOCK = r"(?:[ T,:]+([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:\.[0-9]+)?)?\s?([AaPp][Mm])?)?"
_FIELD = r"([0-9]{1,4}|[A-Za-z]{3,9})"
_DATE = re.compile(rf"{_FIELD}([-/., ]+){_FIELD}(?:[-/., ]+([0-9]{{1,4}}))?{_CLOCK}")
# Python takes any character before the time, and so the national number 19000101-1000 for a date.
_ISO = re.compile(r"[0-9]{4}(-[-W0-9]{3,6}|[W0-9]{3,4})([Tt _].+)?")
_JOINED = re.compile(r"^([0-9]{1,2})([A-Za-z]{3})(?=[0-9]{2})")  # as SAS and Stata write them
_FRACTION = re.compile(r":[0-9]{2}[.,]([0-9]+)")
# Python and pandas put the days of a duration first, with a sign that is theirs alone.
_SPAN = re.compile(
    r"(?:(-?[0-9]+) days?,? \+?)?(-?)([0-9]+):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)"
)
MONTHS = (  # noqa: SIM905
    "january february march april may june july august september october november december"
).split()


class Date(NamedTuple):
    moment: datetime
    is_short: bool  # whether its year had two digits


def read_date(text: str, day_first: bool, first_year: int = 2000) -> Date | None:
    """A year of two digits is the first from `first_year` on that ends in them.

    >>> read_date("15JAN80", False, 1930)
    Date(moment=datetime.datetime(1980, 1, 15, 0, 0), is_short=True)
    """
    if _ISO.fullmatch(text):
        with suppress(ValueError):
            return Date(datetime.fromisoformat(text), False)
    match = _DATE.fullmatch(_JOINED.sub(r"\1-\2-", text))
    try:
        return _local_date(match, day_first, first_year) if match else None
    except ValueError:
        return None


def read_month(field: str) -> int:
    if field.isdigit():
        return int(field)
    return [month.startswith(field.lower()) for month in MONTHS].index(True) + 1


def field_order(first: str, separator: str, second: str, day_first: bool) -> str:
    """Of a date with three fields, by their initials."""
    if len(first) == 4 and first.isdigit():
        return "ymd"
    is_day = first.isdigit() and (day_first or separator[:1] == "." or not second.isdigit())
    return "dmy" if is_day else "mdy"


def _local_date(match: re.Match[str], day_first: bool, first_year: int) -> Date | None:
    first, separator, second, third, hour, minute, seconds, half = match.groups("")
    if (order := field_order(first, separator, second, day_first)) == "ymd":
        year, month, day = first, second, third or "1"
    elif not third:
        year, month, day = second, first, "1"
    elif order == "dmy":
        year, month, day = third, second, first
    else:
        year, month, day = third, first, second
    # 3.2020 is a number, 10-14 a band, and Jan 15 a day.
    is_short = len(year) == 2 and bool(third)
    if not (len(year) == 4 or is_short) or (not third and separator == "." and month.isdigit()):
        return None
    full = first_year + (int(year) - first_year) % 100 if is_short else int(year)
    hours = int(hour) % 12 + 12 * (half[0] in "Pp") if half else int(hour or 0)
    clock = hours, int(minute or 0), int(seconds or 0)
    return Date(datetime(full, read_month(month), int(day), *clock), is_short)


def fraction_of_second(text: str) -> Decimal:
    """That of a date's time, with all its digits."""
    match = _FRACTION.search(text)
    return Decimal(f"0.{match[1]}" if match else 0)


def read_clock(text: str) -> Decimal | None:
    """The seconds of a duration or a time of day.

    >>> read_clock("-25:00:00.5"), read_clock("-1 day, 23:59:00")
    (Decimal('-90000.5'), Decimal('-60'))
    """
    if (match := _SPAN.fullmatch(text)) is None:
        return None
    days, sign, hours, minutes, seconds = match.groups("0")
    span = 60 * (60 * int(hours) + int(minutes)) + Decimal(seconds)
    return 24 * 3600 * int(days) + (-span if sign else span)


def is_date(text: str) -> bool:
    return not text.isdigit() and any(read_date(text, day_first) for day_first in (True, False))
