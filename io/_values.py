"""The distinct values of a column as numbers or as dates, in the reading that suits them all."""

import re
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any, Self

from ..core._runtime.validation import check_choice, check_integer
from ._dates import Date, fraction_of_second, read_clock, read_date
from ._dialect import Dialect
from ._missing import is_missing
from ._numbers import MAY_BE_TYPED, TYPED_OR_TEXT, Number, is_mixed, is_typed, read_number

ONE_CENTURY = 50  # years of two digits that lie closer are taken to share their century
UNCLEAR_ORDER = (
    "has either the day or the month first, and no date in the column says which; write the "
    "dates as YYYY-MM-DD, or say which with day_first= (--day-first or --month-first)"
)
UNCLEAR_CENTURY = (
    "has a year of two digits, and its century matters here; give the earliest year that the "
    "column can hold with first_year= (--first-year)"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECOND = timedelta(seconds=1)


class UnclearValueError(ValueError):
    """The value at the place `at` cannot be read, or `is_ambiguous` and can be in two ways."""

    def __init__(self, at: int, problem: str, is_ambiguous: bool):
        super().__init__(problem)
        self.at, self.is_ambiguous = at, is_ambiguous


@dataclass(frozen=True)
class Notation:
    """What a user has said about how a column is written."""

    decimal: str | None = None
    day_first: bool | None = None
    first_year: int | None = None  # that a year of two digits can mean
    missing: Collection[str] = ()  # codes such as -99
    is_mixed: bool = False  # whether some cells may be typed numbers, and others text

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if (
            self.first_year is not None
            and not 1 <= check_integer("first_year", self.first_year) < 9900
        ):
            raise ValueError(f"first_year must be a year such as 1930, not {self.first_year}")

    def of_column(self, dialect: Dialect, name: str) -> Self:
        """For a column of a file. The decimal mark that was given is that of text alone."""
        decimal = "." if is_typed(dialect, name) else self.decimal
        return replace(self, decimal=decimal, is_mixed=is_mixed(dialect, name))

    def are_missing(self, texts: Sequence[str | None]) -> list[bool]:
        """A code matches whatever its case, and -99 matches -99.0."""
        if not self.missing:
            return list(map(is_missing, texts))

        def key(text: str) -> Hashable:
            number = read_number(text, self.decimal or ".") or read_number(text, ",")
            return (number.value, number.side) if number else text.strip().casefold()

        codes = set(map(key, self.missing))
        return [is_missing(text) or key(text or "") in codes for text in texts]


def _until_failure(read: Callable[[str], Any], texts: Sequence[str]) -> list[Any]:
    values: list[Any] = []
    for text in texts:
        value = read(text)
        if value is None or (values and _unit(value) != _unit(values[0])):
            break
        values.append(value)
    return values


def _unit(value: Number | Date | None) -> str | None:
    return None if value is None else getattr(value, "unit", "")


def _number_readers(texts: Sequence[str], notation: Notation) -> list[Callable[[str], Any]]:
    has_marks = any("." in text or "," in text for text in texts)
    return [
        partial(read_number, mark=mark) for mark in (notation.decimal or ".,") if has_marks
    ] or [partial(read_number, mark=".")]


def date_readers(notation: Notation) -> list[Callable[[str], Any]]:
    orders = (True, False) if notation.day_first is None else (notation.day_first,)
    first_year = notation.first_year or 2000
    return [partial(read_date, day_first=order, first_year=first_year) for order in orders]


def _only_reading(
    texts: Sequence[str],
    readers: list[Callable[[str], Any]],
    keys: Callable[[list[Any]], list[Hashable]],
    doubt: str,
) -> list[Any] | None:
    """The reading that suits all `texts`. Two may, if the `keys` that the caller needs agree."""
    readings = [_until_failure(read, texts) for read in readers]
    complete = [values for values in readings if len(values) == len(texts)]
    if len(complete) == 2 and keys(complete[0]) != keys(complete[1]):
        at = next(at for at, pair in enumerate(zip(*complete, strict=True)) if pair[0] != pair[1])
        raise UnclearValueError(at, f"{texts[at]!r} {doubt}", True)
    return complete[0] if complete else None


def _numbers(texts: Sequence[str], notation: Notation, any_scale: bool) -> list[Number] | None:
    def keys(numbers: list[Number]) -> list[Hashable]:
        # One reading may be the other times 1000, which changes no order and no range.
        scale = any_scale and max(abs(number.value) for number in numbers)
        return [number.value / (scale or 1) for number in numbers]

    doubt = (
        "has either a decimal mark or a thousands separator; "
        "say which mark is decimal with decimal= (--decimal)"
    )
    numbers = _only_reading(texts, _number_readers(texts, notation), keys, doubt)
    for at, number in enumerate(numbers if numbers and notation.is_mixed else ()):
        if re.match(MAY_BE_TYPED, text := texts[at]) and number.value != Decimal(text):
            raise UnclearValueError(at, f"{text!r} {TYPED_OR_TEXT}", True)
    return numbers


def _dates(
    texts: Sequence[str], notation: Notation, key: Callable[[datetime], Hashable], any_century: bool
) -> list[datetime] | None:
    readers, doubt = date_readers(notation), UNCLEAR_ORDER
    dates = _only_reading(texts, readers, lambda own: [key(date.moment) for date in own], doubt)
    if dates is None:
        return None
    short = [at for at, date in enumerate(dates) if date.is_short]
    if short and notation.first_year is None:
        years = [date.moment.year for date in dates]
        if not any_century or len(short) < len(dates) or max(years) - min(years) >= ONE_CENTURY:
            raise UnclearValueError(short[0], f"{texts[short[0]]!r} {UNCLEAR_CENTURY}", True)
    return [date.moment for date in dates]


def _odd_one_out(
    texts: Sequence[str], readers: list[Callable[[str], Any]], what: str
) -> UnclearValueError:
    """The error about a value that the reading which suits most of the column leaves out."""
    units = [[_unit(read(text)) for text in texts] for read in readers]
    choices = [(found, unit) for found in units for unit in sorted({own or "" for own in found})]
    found, unit = max(choices, key=lambda choice: choice[0].count(choice[1]))
    at = next(at for at, own in enumerate(found) if own != unit)
    like = f" written like {texts[found.index(unit)]!r}" if unit in found else ""
    return UnclearValueError(at, f"{texts[at]!r} is not {what}{like}", False)


def read_numbers(texts: Sequence[str], notation: Notation) -> list[Number]:
    """`texts` are stripped, and none is missing; so for the next two."""
    if (numbers := _numbers(texts, notation, False)) is None:
        raise _odd_one_out(texts, _number_readers(texts, notation), "a number")
    return numbers


def read_dates(
    texts: Sequence[str], notation: Notation, key: Callable[[datetime], Hashable]
) -> list[datetime]:
    """The order of day and month may stay open where it changes no `key`."""
    if (dates := _dates(texts, notation, key, False)) is None:
        raise _odd_one_out(texts, date_readers(notation), "a date")
    return dates


def read_points(texts: Sequence[str], notation: Notation) -> list[tuple[Decimal, int]]:
    """Numbers, dates or times as places on a line, of any origin and scale, each with its side."""
    if (numbers := _numbers(texts, notation, True)) is not None:
        return [(number.value, number.side) for number in numbers]
    if len(clocks := _until_failure(read_clock, texts)) == len(texts):
        return [(seconds, 0) for seconds in clocks]
    if (dates := _dates(texts, notation, lambda moment: moment, True)) is None:
        readers = [*_number_readers(texts, notation), *date_readers(notation), read_clock]
        raise _odd_one_out(texts, readers, "a number or a date")
    spans = (date.replace(microsecond=0, tzinfo=date.tzinfo or UTC) - _EPOCH for date in dates)
    pairs = zip(spans, texts, strict=True)
    return [(span // _SECOND + fraction_of_second(text), 0) for span, text in pairs]
