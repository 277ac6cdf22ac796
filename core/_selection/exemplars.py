"""The k-medoid objective, computed from features."""

from __future__ import annotations

import copy
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._arrays import Floats
from .._runtime.mpi import Comm
from .._runtime.resources import require_memory
from .._runtime.validation import check_choice, check_real
from ._maxima import ExemplarOracle
from ._oracle import Oracle, QueryCount
from .objective import Objective
from .rows import MAX_ENTRY, ElementRows, check_rows

METRICS = ("euclidean", "sqeuclidean")

_PANEL = 8  # BM_LANES in _vector.h
_LISTED, _LISTED_SHARE = 2**25, 16  # SHORTLIST_ENTRIES and SHORTLIST_SHARE in _maxima.pyx


class Exemplars(Objective):
    """How much the chosen rows lower the mean distance from a point to its nearest exemplar.

    The loss is measured against a phantom exemplar that is always there: f(S) = L({phantom}) -
    L(S + phantom), as in Mirzasoleiman et al., "Distributed submodular maximization", 2013.
    Distances are computed when they are needed, so memory is linear in the size of `X`.

    Parameters
    ----------
    X : array or sparse matrix of shape (n, n_features)
        The features of the elements.
    metric : {"euclidean", "sqeuclidean"}, default="euclidean"
        The second gives the loss of k-means.
    phantom : {"origin", "far"} or float, default="origin"
        "origin" puts it at zero, as the paper does. A number puts it that far (in the metric) from
        every point. "far" picks a number beyond every distance in the data, so that the loss is
        exactly the k-medoid loss, wherever the origin is.
    points : array or sparse matrix, optional
        The points to represent, if not `X` itself. A gain reads all of them, so a sample of a few
        thousand rows makes a very large `X` affordable.

    Notes
    -----
    **Guarantee.** It is monotone and submodular, so the ratios and the bound of `maximize` hold.

    **Cost.** A gain takes the distances from one element to all points, so without `points` the
    time is quadratic in n. Memory is a copy of the points, and up to 6 kB an element.

    References
    ----------
    - Mirzasoleiman et al., "Distributed Submodular Maximization", 2013.

    Examples
    --------
    >>> Exemplars([[4.0], [5.0], [6.0], [-1.0]])([1])
    3.25
    """

    def __init__(
        self,
        X: Any,
        *,
        metric: str = "euclidean",
        phantom: str | float = "origin",
        points: Any = None,
    ):
        self.metric = check_choice("metric", metric, METRICS)
        self.rows = _features("X", X)
        self.represents_itself = points is None
        targets = self.rows if points is None else self._checked_points(points)
        self.phantom: float | None = None
        self._corners: list[Floats] | None = None
        if not isinstance(phantom, str):
            self.phantom = check_real("phantom", phantom, 0, MAX_ENTRY**2)
        elif check_choice("phantom", phantom, ("origin", "far")) == "far":
            self._corners = _corners(self.rows) + ([] if points is None else _corners(targets))
            self.phantom = self._diagonal(self._corners)
        self._set_points(targets)

    def _diagonal(self, corners: list[Floats]) -> float:
        """The length of the diagonal of the box around the data, which no distance exceeds."""
        squared = float(np.square(np.ptp(corners, axis=0)).sum()) if corners else 0.0
        return squared**0.5 if self.metric == "euclidean" else squared

    def _checked_points(self, points: Any) -> ElementRows:
        targets = _features("points", points)
        if targets.n_columns != self.rows.n_columns or not len(targets):
            raise ValueError(
                f"points has shape {(len(targets), targets.n_columns)}; give at least one point "
                f"with the {self.rows.n_columns} features of X"
            )
        if targets.is_sparse == self.rows.is_sparse:
            return targets
        matrix = targets.to_matrix()
        return _features("points", matrix.toarray() if targets.is_sparse else sp.csr_array(matrix))

    def _set_points(self, points: ElementRows) -> None:
        self._norms = _squared_norms(points)
        self._fingerprint = points.fingerprint()
        if points.is_sparse:
            self._layout = ElementRows.from_scipy(points.to_matrix().T.tocsr())
        else:
            self._layout = _panels(points)

    def _to_phantom(self) -> Floats:
        if self.phantom is not None:
            return np.full(len(self._norms), self.phantom)
        return np.sqrt(self._norms) if self.metric == "euclidean" else self._norms

    def _across_shards(self, comm: Comm) -> Self:
        if self._corners is None:
            return self
        whole = copy.copy(self)
        whole.phantom = self._diagonal([c for own in comm.allgather(self._corners) for c in own])
        return whole

    def _on_points(self, points: ElementRows) -> Self:
        """The local objective of a machine that holds only these points."""
        local = copy.copy(self)
        local._set_points(points)
        return local

    def _oracle(self, rows: ElementRows, tally: QueryCount, n_threads: int) -> Oracle:
        root = self.metric == "euclidean"
        start = -self._to_phantom()
        return ExemplarOracle(rows, self._layout, self._norms, start, root, tally, n_threads)

    def _ceiling(self) -> float:
        return float(self._to_phantom().sum() / max(len(self._norms), 1))

    def _settings(self) -> dict[str, Hashable]:
        return {
            **super()._settings(),
            "metric": self.metric,
            "phantom": self.phantom if self._corners is None else "far",
            "points": None if self.represents_itself else self._fingerprint,
        }


def _features(name: str, matrix: Any) -> ElementRows:
    rows = check_rows(name, matrix, negative=None)
    require_memory(
        (24 if rows.is_sparse else 16) * rows.n_entries
        + 12 * min(_LISTED, len(rows) ** 2 // _LISTED_SHARE),
        f"choosing exemplars among {len(rows):,} rows of {rows.n_columns:,} features",
        "use fewer features, or give each MPI rank a shard",
    )
    return (
        rows if rows.is_sparse else ElementRows(rows.n_columns, np.asarray(rows.dense, np.float64))
    )


def _squared_norms(rows: ElementRows) -> Floats:
    if not rows.is_sparse:
        return np.einsum("ij,ij->i", rows.dense, rows.dense)
    # Summed in the order of the kernel's products, so that a point is at distance 0 from itself.
    owners = np.repeat(np.arange(len(rows)), rows.lengths)
    return np.bincount(owners, rows.to_matrix().data ** 2, len(rows)).astype(np.float64)


def _corners(rows: ElementRows) -> list[Floats]:
    """The least and the largest value of each feature."""
    if not len(rows):
        return []
    matrix = rows.to_matrix()
    corners = [matrix.min(axis=0), matrix.max(axis=0)]
    return [corner.toarray().ravel() for corner in corners] if rows.is_sparse else corners


def _panels(points: ElementRows) -> ElementRows:
    """The points in groups of eight, each stored feature by feature."""
    n_panels = -(-len(points) // _PANEL)
    panels = np.zeros((n_panels, points.n_columns, _PANEL))
    for lane in range(_PANEL):
        members = points.dense[lane::_PANEL]
        panels[: len(members), :, lane] = members
    width = points.n_columns * _PANEL
    return ElementRows(width, panels.reshape(n_panels, width))
