"""Objectives by name, for a matrix of features with one row per element."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..limits import require_memory
from ..validation import check_choice
from .exemplars import Exemplars
from .objectives import ConcaveSum, Coverage, FacilityLocation, Objective
from .rows import check_rows

FEATURE_OBJECTIVES = ("exemplars", "facility_location", "concave_sum", "coverage")

_METRICS = {
    "exemplars": ("euclidean", "sqeuclidean", "cosine"),
    "facility_location": ("cosine", "euclidean", "sqeuclidean", "precomputed"),
}


def feature_objective(
    X: Any,
    name: str,
    *,
    metric: str | None = None,
    alpha: float | None = None,
    points: Any = None,
) -> Objective:
    """The objective `name` on `X`. The first metric listed for an objective is its default."""
    check_choice("objective", name, FEATURE_OBJECTIVES)
    for option, value, users in (
        ("metric", metric, _METRICS),
        ("alpha", alpha, ["concave_sum"]),
        ("a sample of points", points, ["exemplars"]),
    ):
        if value is not None and name not in users:
            raise ValueError(f"{option} is for {' and '.join(users)}, not {name}; leave it out")
    if name == "coverage":
        return Coverage(X)
    if name == "concave_sum":
        return ConcaveSum(X) if alpha is None else ConcaveSum(X, alpha)
    metric = check_choice("metric", metric or _METRICS[name][0], _METRICS[name])
    if name == "facility_location":
        return FacilityLocation(X if metric == "precomputed" else _similarities(X, metric))
    if metric == "cosine":
        # Between unit vectors, the squared distance is twice the cosine distance.
        X, metric = _unit_rows(X), "sqeuclidean"
        points = None if points is None else _unit_rows(points)
    return Exemplars(X, metric=metric, phantom="far", points=points)


def _finite(X: Any) -> Any:
    return check_rows("X", X, negative=None).to_matrix().astype(np.float64, copy=False)


def _unit_rows(X: Any) -> Any:
    from sklearn.preprocessing import normalize

    return normalize(_finite(X))


def _similarities(X: Any, metric: str) -> Floats:
    """Cosines cut off at zero, or the largest distance minus each distance."""
    from sklearn.metrics.pairwise import cosine_similarity, euclidean_distances

    X = _finite(X)
    require_memory(
        8 * X.shape[0] ** 2,
        f"the similarities of {X.shape[0]:,} rows",
        "objective='exemplars' needs no such matrix",
    )
    if metric == "cosine":
        similarities = cosine_similarity(X)
        return np.maximum(similarities, 0, out=similarities)
    # Centring keeps the expanded squares exact enough for data far from the origin.
    centred = X - X.mean(axis=0) if isinstance(X, np.ndarray) else X
    distances = euclidean_distances(centred, squared=metric == "sqeuclidean")
    return np.subtract(distances.max(), distances, out=distances)
