"""A column of numbers or dates as points on a line."""

from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ids
from ...io._values import read_points
from .column import Column


class Scale(NamedTuple):
    """The distinct points of a column in rising order; 7 and 7.0 are two values but one point."""

    ordinals: Ids  # the point of each value, or -1 for a missing one
    positions: Floats  # of each point, from 0 to 1
    spellings: list[str]  # of each point


def scale_of(column: Column) -> Scale:
    advice = ", so the column cannot have ranges; correct it, or generalise the column to sets"
    codes, places = column.read(read_points, advice)
    spelling = {}
    for code, place in reversed(list(zip(codes, places, strict=True))):
        spelling[place] = str(column.texts[code]).strip()
    points = sorted(spelling)
    ordinal = {point: at for at, point in enumerate(points)}
    ordinals = np.full(len(column.texts), -1, np.int32)
    ordinals[codes] = [ordinal[place] for place in places]
    width = (points[-1][0] - points[0][0] if points else 0) or 1
    positions = np.array([float((value - points[0][0]) / width) for value, _ in points])
    return Scale(ordinals, positions, [spelling[point] for point in points])
