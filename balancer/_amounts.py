"""Checks of the arrays of numbers that the balancer takes."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core._arrays import Floats
from ..core._runtime.validation import check_integer

MOST = 2**31 - 1
"""Tasks and ranks are numbered with 32-bit integers."""


def is_sparse(matrix: Any) -> bool:
    # Whoever has a sparse matrix has imported SciPy; the others need not wait for it.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(matrix)


def as_numbers(name: str, values: Any) -> Floats:
    """`values` as a contiguous array of doubles, which may be the caller's own."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length") from None
    if array.dtype.kind in "iufb" or (array.dtype.kind == "O" and array.ndim):
        try:
            return np.asarray(array, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            pass
    found = f"values of type {array.dtype}" if array.ndim else f"a {type(values).__name__}"
    raise TypeError(f"{name} must be an array of real numbers, not {found}")


def check_amounts(name: str, values: Floats, *, positive: bool = False) -> Floats:
    """`values`, if all are finite and at least (or, with `positive`, above) zero."""
    allowed = np.greater if positive else np.greater_equal
    if values.size and not (allowed(values.min(), 0) and values.max() < np.inf):
        at = np.argwhere(~(allowed(values, 0) & (values < np.inf)))[0].tolist()
        raise ValueError(
            f"{name}{at} is {values[tuple(at)]}, but must be finite and "
            f"{'above' if positive else 'at least'} 0"
        )
    return values


def check_costs(costs: Any, name: str = "costs") -> Floats:
    """One cost for each task."""
    if np.ma.is_masked(costs):
        raise ValueError(f"{name} has masked entries; give every task a cost")
    array = as_numbers(name, costs)
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; give one number per task")
    return check_amounts(name, array)


def one_each(name: str, array: NDArray[Any], count: int, per: str) -> NDArray[Any]:
    """`array`, if it has one entry for each of `count` things called `per`."""
    if array.shape != (count,):
        raise ValueError(f"{name} has shape {array.shape}; give {count} numbers, one per {per}")
    return array


def check_rank(rank: int, n_ranks: int) -> None:
    if check_integer("rank", rank) >= n_ranks:
        raise ValueError(f"rank is {rank}, but the ranks are 0 to {n_ranks - 1}")
