"""The locally scaled Gaussian (Zelnik-Manor and Perona): distances in units of each end's scale."""

from dataclasses import dataclass

import numpy as np

from ...core._arrays import Floats
from ...core._graph import Graph, trusted_graph
from .._neighbours import _rows
from .._neighbours.rows import Rows

# Without a floor, an outlier's edges would underflow and cut it off.
LEAST_AFFINITY = 1e-9


@dataclass(frozen=True, eq=False)
class LocalGaussian:
    """exp(-sharpness d^2 / (s(u) s(v))), where s is the distance to the `rank`-th neighbour.

    Neighbours at distance zero are not counted, so duplicates do not shrink the scale to nothing.
    """

    scales: Floats
    typical_scale: float
    rank: int
    sharpness: float

    @classmethod
    def fit(cls, distances: Graph, rank: int, sharpness: float, n_threads: int) -> "LocalGaussian":
        scales = _rows.kth_positive(distances.indptr, distances.weights, rank, n_threads)
        typical = float(np.median(scales[scales > 0])) if scales.any() else 1.0
        return cls(np.where(scales > 0, scales, typical), typical, rank, sharpness)

    def scales_of(self, neighbors: Rows, n_threads: int) -> Floats:
        """The scales of new points, from their distances to the fitted ones."""
        scales = _rows.kth_positive(neighbors.indptr, neighbors.weights, self.rank, n_threads)
        return np.where(scales > 0, scales, self.typical_scale)

    def between(self, distances: Rows, row_scales: Floats, n_threads: int) -> Rows:
        weights = _rows.gaussian(
            distances.indptr,
            distances.indices,
            distances.weights,
            row_scales,
            self.scales,
            self.sharpness,
            LEAST_AFFINITY,
            n_threads,
        )
        return Rows(distances.indptr, distances.indices, weights)

    def within(self, distances: Graph, n_threads: int) -> Graph:
        """The affinities of a graph on the fitted points."""
        weights = self.between(Rows.from_graph(distances), self.scales, n_threads).weights
        return trusted_graph(distances.indptr, distances.indices, weights)
