"""Top and bottom coding."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from ...core._runtime.validation import check_real
from ...io._values import read_numbers
from .._data.column import Column, text_of
from .._data.numbers import speller
from .base import AbstractHierarchy, Path


class Clip(AbstractHierarchy):
    """Top and bottom coding: a number beyond a limit is published as that limit.

    Parameters
    ----------
    bottom, top : number, optional
        The limits, of which at least one must be given.

    Notes
    -----
    **Guarantee.** No cell shows a number beyond a limit, or whether it was beyond or just at it.
    Other values are published as they are or, in a quasi-identifier, masked.

    **Cost.** Time and memory are linear in the distinct values.

    Examples
    --------
    >>> from bmatch.anonymity import anonymize
    >>> people = [["a", 21_000], ["a", 9_500_000]]
    >>> sorted(anonymize(people, 2, keep=1, generalize={1: Clip(top=100_000)}).table[:, 1])
    [21000, 100000]
    """

    name = "clip"

    def __init__(self, bottom: float | None = None, top: float | None = None):
        given = {"bottom": bottom, "top": top}
        self._limits = {end: check_real(end, at) for end, at in given.items() if at is not None}
        if not self._limits:
            raise ValueError("Clip needs a bottom, a top or both, as in clip:0:100000")
        if bottom is not None and top is not None and bottom >= top:
            raise ValueError(f"the bottom of Clip, {bottom:g}, must be below its top, {top:g}")

    def __repr__(self) -> str:
        return self._described(", ".join(f"{end}={at:.15g}" for end, at in self._limits.items()))

    def paths(self, column: Column) -> list[Path]:
        codes, numbers = column.read(read_numbers)
        paths: list[Path] = [()] * len(column.texts)
        for end, limit in self._limits.items():
            exact, sign = Decimal(repr(limit)), 1 if end == "top" else -1
            pairs = zip(codes, numbers, strict=True)
            if beyond := [code for code, number in pairs if sign * (number.value - exact) >= 0]:
                label = _spelled_like(column, codes, limit, numbers[0].unit)
                for code in beyond:
                    paths[code] = (label,)
        return paths


def _spelled_like(column: Column, codes: Sequence[int], limit: float, unit: str) -> str:
    """The text that the limit would have among the numbers with these `codes`."""
    example, spell = column.values[codes[0]], speller(column, None)
    if column.typed and isinstance(example, float | np.floating):
        return str(text_of(type(example)(limit)))
    if column.typed and not isinstance(example, Decimal) and limit % 1:
        raise ValueError(
            f"column {column.name!r} holds whole numbers, so the limit {limit:g} must be one too"
        )
    mark, texts = spell(0.5)[1], [str(column.texts[code]).strip() for code in codes]
    whole, _, fraction = spell(limit).partition(mark)
    fractions = [text.partition(mark)[2].strip(f" {unit}") for text in texts]
    is_padded = isinstance(example, Decimal) or any(each.endswith("0") for each in fractions)
    if is_padded and len(set(map(len, fractions))) == 1:
        fraction = fraction.ljust(len(fractions[0]), "0")
    number = whole + mark * bool(fraction) + fraction
    return number + unit if texts[0].endswith(unit) else unit + number
