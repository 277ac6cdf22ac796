"""Weights as whole numbers of 128 bits, which the solvers add without rounding."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from . import _passes

Wides = NDArray[np.uint64]  # one number a row, as two halves in the machine's order

BITS = 120  # that a price may take; the rest are for sums of a few, and for the factor 4
_LARGEST_EXPONENT = 1000  # of a price, so that sums of a few are still finite doubles


@dataclass(frozen=True)
class Grid:
    """Numbers are multiples of 2^`unit`, times 4 so that the solvers can halve them twice."""

    unit: int
    reward: float  # for each edge
    error: float  # by how much rounding can make a matching seem better than another
    n_threads: int

    @property
    def limit(self) -> float:
        """The largest price that may be given to a solver."""
        return math.ldexp(1, min(self.unit + BITS, _LARGEST_EXPONENT))

    def wide(self, values: Floats, extra: float = 0.0) -> Wides:
        return _passes.on_grid(values, self.unit, extra, self.n_threads)


def grid_for(weights: Floats, n_edges: int, lam: float, largest: bool, n_threads: int) -> Grid:
    """The grid for matchings of up to `n_edges`, on which no weight is rounded if that can be.

    A price is at most the weight of a path. With `largest`, one more edge outweighs such a path:
    in whole numbers that orders matchings by their size first, and costs the weights no digit.
    """
    finest, top = _passes.exponents(weights, lam, n_threads)
    length = (2 * n_edges + 2).bit_length()
    unit = max(finest, top + 1 + length * (1 + largest) - BITS)
    reward = math.ldexp(1, top + length) if largest else lam
    return Grid(unit, reward, 0.0 if unit == finest else math.ldexp(2 * n_edges, unit), n_threads)
