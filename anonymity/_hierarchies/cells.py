"""From a solution to published cells: the narrowest that admit each pattern's people."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats
from .._data.column import side_by_side
from .._data.solution import Solution
from ._gather import extremes
from .attribute import Attribute, Cells


class Published(NamedTuple):
    columns: list[Cells]
    wide: NDArray[np.bool_]  # for each pattern and column, whether it is masked or generalised
    losses: Floats  # of each column, summed over the rows

    def value(self, weights: Floats) -> float:
        return float((self.losses * weights).sum())


def publish(attributes: Sequence[Attribute], solution: Solution, n_threads: int = 1) -> Published:
    ordinals = [each.ordinals[each.column.codes] for each in attributes]
    low, high = extremes(solution, side_by_side(ordinals), n_threads)
    columns = [
        attribute.cells(solution, ordinals[at], low[:, at].copy(), high[:, at].copy())
        for at, attribute in enumerate(attributes)
    ]
    losses = np.array([(column.loss * solution.counts).sum() for column in columns])
    wide = low < high
    for at, attribute in enumerate(attributes):
        wide[:, at] = attribute.are_changed(columns[at], wide[:, at])
    return Published(columns, wide, losses)
