"""Top and bottom coding."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from ...core._runtime.validation import check_real
from .._data.column import Column, text_of
from .._data.numbers import Numbers, numbers_of, speller
from .base import AbstractHierarchy, Path

_ADVICE = ", so it cannot be clipped; correct it, or declare it with missing= (--missing)"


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
        numbers = numbers_of(column, _ADVICE, allows_limits=True)
        paths: list[Path] = [()] * len(column.texts)
        for end, limit in self._limits.items():
            is_beyond = numbers.values >= limit if end == "top" else numbers.values <= limit
            if is_beyond.any():
                path = (_spelled_like(column, numbers, limit),)
                for code in np.flatnonzero(is_beyond).tolist():
                    paths[code] = path
        return paths


def _spelled_like(column: Column, numbers: Numbers, limit: float) -> str:
    """The text that the limit would have among the column's `numbers`."""
    codes = np.flatnonzero(~np.isnan(numbers.values)).tolist()
    example = column.values[codes[0]]
    if column.typed and isinstance(example, float | np.floating):
        return str(text_of(type(example)(limit)))
    if column.typed and not isinstance(example, Decimal) and limit % 1:
        raise ValueError(
            f"column {column.name!r} holds whole numbers, so the limit {limit:g} must be one too"
        )
    spell = speller(replace(column, notation=numbers.notation), None)
    mark, around = spell(0.5)[1], numbers.pattern.format(" ")
    whole, _, fraction = spell(limit).partition(mark)
    fractions = {str(column.texts[code]).partition(mark)[2].strip(around) for code in codes}
    is_padded = isinstance(example, Decimal) or any(each.endswith("0") for each in fractions)
    if is_padded and len(lengths := set(map(len, fractions))) == 1:
        fraction = fraction.ljust(lengths.pop(), "0")
    return numbers.pattern.format(whole + mark * bool(fraction) + fraction)
