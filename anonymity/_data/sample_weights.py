"""The column of sampling weights: how many people of the population each row stands for."""

import math

import numpy as np

from ...core._arrays import Floats
from ...io._values import read_numbers
from .column import Column

HEAVIEST = 1e15  # far more than there are people, and far from an overflow of any sum


def read_sample_weights(column: Column) -> Floats:
    """The weight that each value of the column is."""
    for code in np.flatnonzero(column.are_missing)[:1].tolist():
        raise column.error(
            code, "the sampling weight is missing; give the row one, which may be 0, or remove it"
        )
    numbers = column.read(read_numbers, ", so it cannot be a sampling weight; correct it")[1]
    weights = np.array([math.nan if own.side or own.unit else own.value for own in numbers], float)
    for code in np.flatnonzero(~((weights >= 0) & (weights <= HEAVIEST)))[:1].tolist():
        raise column.error(
            code,
            f"the sampling weight {column.texts[code]!r} must be a plain number from 0 to "
            f"{HEAVIEST:g}",
        )
    if not weights.any():
        raise column.error(0, "all sampling weights are 0")
    return weights
