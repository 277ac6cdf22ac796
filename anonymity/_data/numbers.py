"""Numbers that a release computes, such as means, limits and weights, in their column's manner."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...io._numbers import read_number
from .column import Column, text_of

DIGITS = 12  # significant ones: totals hold to about 1e-11, and a sum's own rounding does not show


def speller(column: Column, digits: int | None = DIGITS) -> Callable[[float], str]:
    """Writes numbers with the decimal mark of `column`, and without grouping or an exponent."""
    mark = column.own_notation(column.notation).decimal
    if mark is None:
        known = zip(column.texts, column.are_missing, strict=True)
        texts = (str(text) for text, missing in known if not missing)
        mark = "." if all(read_number(text, ".") for text in texts) else ","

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
