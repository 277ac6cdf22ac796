"""The column of sampling weights: how many people of the population each row stands for."""

import numpy as np

from ...core._arrays import Floats
from .column import Column
from .numbers import numbers_of

HEAVIEST = 1e15  # far more than there are people, and far from an overflow of any sum


def read_sample_weights(column: Column) -> Floats:
    """The weight that each value of the column is."""
    for code in np.flatnonzero(column.are_missing)[:1].tolist():
        raise column.error(
            code, "the sampling weight is missing; give the row one, which may be 0, or remove it"
        )
    weights, _, pattern = numbers_of(column, ", so it cannot be a sampling weight; correct it")
    are_unfit = (weights < 0) | (weights > HEAVIEST) | (pattern != "{}")
    for code in np.flatnonzero(are_unfit)[:1].tolist():
        raise column.error(
            code,
            f"the sampling weight {column.texts[code]!r} must be a plain number from 0 to "
            f"{HEAVIEST:g}",
        )
    if not weights.any():
        raise column.error(0, "all sampling weights are 0")
    return weights
