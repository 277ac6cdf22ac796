"""The units of a table with means, as the annealing prices them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core._arrays import Floats, Ids, Ints
from .._geometry import Geometry
from ..generalization.encoding import Generalization
from ..generalization.points import points_of
from ..problem import Problem

Singles = NDArray[np.float32]


def padded(points: Singles) -> Singles:
    """With columns of 0 up to a multiple of 4, which the kernels need."""
    return np.ascontiguousarray(np.pad(points, ((0, 0), (0, -points.shape[1] % 4))))


class Space(NamedTuple):
    """The squared error of some `points` about their centre is what their means lose.

    The first coordinates are of the columns with missing values. Where the `gaps` of a class
    differ in one of those, each of its rows loses the `marker_costs` in place of the error.
    """

    points: Singles  # (n, width)
    gaps: Ids  # (n, columns with missing values)
    marker_costs: Floats  # (columns with missing values,)
    geometry: Geometry | None  # of the columns of other forms

    @classmethod
    def of(cls, problem: Problem, rows: Ints) -> "Space":
        means = sorted(problem.means(), key=lambda column: not column[0].gaps.any())
        points = [each.scores[each.column.codes[rows]] * weight**0.5 for each, weight in means]
        gaps = [each.gaps[each.column.codes[rows]] for each, _ in means if each.gaps.any()]
        others, geometry = problem.without_means(), None
        if others.attributes:
            encoding = Generalization(points_of(others.attributes, others.weights), 1)
            geometry = encoding.take(rows).geometry()
        return cls(
            padded(np.array(points, np.float32).T),
            np.array(gaps, np.int32).reshape(-1, len(rows)).T.copy(),
            np.array([weight for _, weight in means[: len(gaps)]], np.float64),
            geometry,
        )
