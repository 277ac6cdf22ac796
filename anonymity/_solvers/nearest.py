"""The few smallest of many values."""

import numpy as np

from ...core._arrays import Floats, Ints


def smallest(values: Floats, count: int) -> Ints:
    """The places of the `count` smallest values, in rising order of value and then of place."""
    places = np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
    return places[np.argsort(values[places], kind="stable")[:count]]
