"""Checks of arguments that every package shares. Each error names the argument and the mend."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Ints

_LARGEST_COUNT = 2**62


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, if it is one of `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value), choices, n=1)
    hint = f"; did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}{hint}")


def check_integer(name: str, value: Any, minimum: int = 0) -> int:
    """`value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def check_real(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """`value` as a finite float from `low` (left out, with `above`) to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not (math.isfinite(number) and low <= number <= high) or (above and number == low):
        limits = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
        limits += [f"at most {high:g}"] if high < math.inf else []
        raise ValueError(f"{name} must be {' and '.join(['finite', *limits])}, not {value}")
    return number


def check_integers(name: str, values: ArrayLike, minimum: int = 0) -> Ints:
    """A new int64 array of `values`, which must be whole and at least `minimum`."""
    array = np.asarray(values)
    if array.dtype.kind == "O" and all(isinstance(x, Real) for x in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind not in "iuf":
        shown = repr(values) if array.ndim == 0 else f"values of type {array.dtype}"
        raise TypeError(f"{name} must hold integers, not {shown}")
    bad = array < minimum
    if array.dtype.kind == "f":
        array = array.astype(np.float64)
        bad = bad | ~np.isfinite(array) | (array != np.floor(array))
    if bad.any():
        at = int(np.argmax(bad))
        place = f"{name}[{at}]" if array.ndim else name
        raise ValueError(
            f"{place} is {array.flat[at]}, but must be a whole number of at least {minimum}"
        )
    if array.size and array.max().item() > _LARGEST_COUNT:
        array = np.minimum(array, _LARGEST_COUNT)
    return array.astype(np.int64, order="C")


def check_counts(name: str, values: ArrayLike, n: int, per: str, minimum: int = 0) -> Ints:
    """One integer for each of `n` things called `per`, from a single one or from `n`."""
    array = check_integers(name, values, minimum)
    if array.ndim == 0:
        return np.full(n, array, dtype=np.int64)
    if array.shape != (n,):
        raise ValueError(
            f"{name} has shape {array.shape}; give one integer, or {n} of them, one per {per}"
        )
    return array
