"""A column's values as doubles, and computed ones such as means, written in its manner."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core._arrays import Floats
from ...io._numbers import read_number
from ...io._values import Notation, read_numbers
from .column import Column, text_of

DIGITS = 12  # significant ones: totals hold to about 1e-11, and a sum's own rounding does not show

_PLAIN = r"^-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]{1,3})?$"
_MAY_BE_GROUPED = r"^-?[0-9]+(\.[0-9]{3})?([eE].*)?$"


class Numbers(NamedTuple):
    """The values of a column, and how they are written."""

    values: Floats  # NaN for a missing one
    notation: Notation  # with the decimal mark, if reading the values has shown it
    pattern: str = "{}"  # puts the column's unit on a number


def numbers_of(column: Column, advice: str, allows_limits: bool = False) -> Numbers:
    """It is an error if a value is neither missing nor a number that a double can hold.

    The message ends with `advice`. With `allows_limits`, 90+ is read as 90.
    """
    codes = np.flatnonzero(~np.array(column.are_missing))
    texts = pa.array(column.texts, pa.large_string()).take(codes)
    notation, pattern = column.own_notation(column.notation), "{}"
    values = np.full(len(column.texts), np.nan)
    if _are_plain(texts, notation):
        values[codes], notation = texts.cast(pa.float64()), replace(notation, decimal=".")
    elif len(codes):
        numbers = column.read(read_numbers, advice)[1]
        are_refused = [number.side != 0 and not allows_limits for number in numbers]
        for code in codes[are_refused][:1].tolist():
            raise column.error(code, f"{column.texts[code]!r} is a limit, not a number{advice}")
        values[codes], unit = [float(number.value) for number in numbers], numbers[0].unit
        if len(unit) == 1:
            is_last = texts[0].as_py().rstrip(" )-").endswith(unit)
            pattern = "{}" + unit if is_last else unit + "{}"
    for code in np.flatnonzero(np.isinf(values))[:1].tolist():
        raise column.error(code, f"{column.texts[code]!r} is too large{advice}")
    return Numbers(values, notation, pattern)


def _are_plain(texts: pa.Array, notation: Notation) -> bool:
    """Whether Arrow reads them as `read_numbers` does, which is many times slower."""
    if notation.decimal == "," or notation.is_mixed:
        return False
    if not pc.all(pc.match_substring_regex(texts, _PLAIN)).as_py():
        return False
    if notation.decimal == "." or not pc.any(pc.match_substring(texts, ".")).as_py():
        return True
    return not pc.all(pc.match_substring_regex(texts, _MAY_BE_GROUPED)).as_py()


def decimal_mark(column: Column) -> str:
    """That which was given, or else a point if the column can be read so."""
    known = zip(column.texts, column.are_missing, strict=True)
    texts = (str(text) for text, missing in known if not missing)
    given = column.own_notation(column.notation).decimal
    return given or ("." if all(read_number(text, ".") for text in texts) else ",")


def speller(column: Column, digits: int | None = DIGITS) -> Callable[[float], str]:
    """Writes numbers with the decimal mark of `column`, and without grouping or an exponent."""
    mark = decimal_mark(column)

    def spell(number: float) -> str:
        text = np.format_float_positional(number + 0.0, digits, fractional=False, trim="-")
        return text.replace(".", mark)

    return spell


def typed_numbers(texts: pa.Array, kind: pa.DataType | None) -> pa.Array:
    """The numbers of a typed column, with its type `kind` if that holds them. "" is null."""
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    doubles = texts.cast(pa.float64())
    is_exact = kind is not None and (pa.types.is_integer(kind) or pa.types.is_decimal(kind))
    if is_exact or kind == pa.float32():
        with suppress(pa.ArrowInvalid):
            own = texts.cast(kind)
            if is_exact or own.cast(pa.string()).cast(pa.float64()).equals(doubles):
                return own
    return doubles


def boxed_numbers(texts: pa.Array, column: Column) -> Iterator[Any]:
    """The same as objects: values of `column`, or others of their type if that holds them."""
    kind = type(column.values[-1])
    for text in texts.to_pylist():
        if text in column.code_of:
            yield column.values[column.code_of[text]]
            continue
        number = float(text)
        with suppress(ValueError, OverflowError):
            number = kind(text) if text_of(kind(text)) == text else number
        yield number
