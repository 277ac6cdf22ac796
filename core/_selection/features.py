"""Objectives by name, for a matrix of features with one row per element."""

from typing import Any

import numpy as np

from .._arrays import Floats
from .._runtime.resources import require_memory
from .._runtime.validation import check_choice
from .column_scores import ConcaveSum, FacilityLocation
from .covering import Coverage
from .determinant import LogDeterminant
from .exemplars import Exemplars
from .objective import Objective
from .rows import check_rows

FEATURE_OBJECTIVES = (
    "exemplars",
    "facility_location",
    "concave_sum",
    "coverage",
    "log_determinant",
)

_METRICS = {
    "exemplars": ("euclidean", "sqeuclidean", "cosine"),
    "facility_location": ("cosine", "euclidean", "sqeuclidean", "precomputed"),
    "log_determinant": ("cosine", "euclidean", "precomputed"),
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
            raise ValueError(f"{option} is for {', '.join(users)}, not {name}; leave it out")
    if name == "coverage":
        return Coverage(X)
    if name == "concave_sum":
        return ConcaveSum(X) if alpha is None else ConcaveSum(X, alpha)
    metric = check_choice("metric", metric or _METRICS[name][0], _METRICS[name])
    if name == "facility_location":
        return FacilityLocation(X if metric == "precomputed" else _similarities(X, metric))
    if name == "log_determinant":
        return _determinant(X, metric)
    if metric == "cosine":
        # Between unit vectors, the squared distance is twice the cosine distance.
        X, metric = _unit_rows(X), "sqeuclidean"
        points = None if points is None else _unit_rows(points)
    return Exemplars(X, metric=metric, phantom="far", points=points)


def neighbour_metric(name: Any, metric: str | None, **unused: Any) -> str:
    """The metric of the objective `name` on a neighbour graph, where `unused` must all be None."""
    if name not in ("exemplars", "facility_location"):
        raise ValueError(f"n_neighbors is for exemplars and facility_location, not {name}")
    for option, value in unused.items():
        if value is not None:
            raise ValueError(f"n_neighbors does not go with {option}; leave out one of them")
    if metric == "precomputed":
        raise ValueError(
            "n_neighbors needs features; of precomputed similarities, pass a sparse matrix instead"
        )
    return check_choice("metric", metric or _METRICS[name][0], _METRICS["exemplars"])


def _determinant(X: Any, metric: str) -> LogDeterminant:
    """On cosines, or on a Gaussian kernel that is 1/e at the mean squared distance."""
    if metric == "precomputed":
        return LogDeterminant(X)
    if metric == "cosine":
        return LogDeterminant.from_features(_unit_rows(X))
    X = LogDeterminant.from_features(X, gamma=1).rows.dense
    spread = 2 * float(X.var(axis=0).sum()) if len(X) else 0
    return LogDeterminant.from_features(X, gamma=1 / spread if spread else 1)


def _finite(X: Any) -> Any:
    return check_rows("X", X, negative=None).to_matrix().astype(np.float64, copy=False)


def _unit_rows(X: Any) -> Any:
    from sklearn.preprocessing import normalize

    return normalize(_finite(X))


def _similarities(X: Any, metric: str) -> Floats:
    """Cosines cut off at zero, or the largest distance minus each distance."""
    from sklearn.metrics.pairwise import cosine_similarity, euclidean_distances

    n = len(check_rows("X", X, negative=None))
    require_memory(
        8 * n**2,
        f"the similarities of {n:,} rows",
        "n_neighbors=20 takes a neighbour graph instead, and objective='exemplars' needs no matrix",
    )
    X = _finite(X)
    if metric == "cosine":
        similarities = cosine_similarity(X)
        return np.maximum(similarities, 0, out=similarities)
    # Centring keeps the expanded squares exact enough for data far from the origin.
    centred = X - X.mean(axis=0) if isinstance(X, np.ndarray) else X
    distances = euclidean_distances(centred, squared=metric == "sqeuclidean")
    return np.subtract(distances.max(), distances, out=distances)
