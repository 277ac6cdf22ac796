"""Which search serves which data, metric and `neighbors`."""

from typing import Any

from .approximate import FaissSearch, is_faiss_index
from .search import ExactSearch, NeighbourSearch, PluggedSearch, PrecomputedSearch, resolve_metric
from .tree import TreeSearch


def make_search(
    X: Any, metric: Any = "euclidean", p: float = 2, params: Any = None, neighbors: Any = None
) -> NeighbourSearch:
    if p != 2 and metric != "minkowski":
        raise ValueError(f"p={p} needs metric='minkowski', not {metric!r}")
    metric, params = resolve_metric(metric, p, params)
    if metric == "precomputed":
        if neighbors is not None or params:
            raise ValueError("metric='precomputed' takes neither neighbors nor metric_params")
        if X.shape[0] != X.shape[1]:
            raise ValueError(f"Precomputed matrix must be square, not of shape {X.shape}")
        return PrecomputedSearch(X, metric, params)
    if isinstance(neighbors, str) and neighbors == "approximate":
        return FaissSearch(X, metric, params)
    if is_faiss_index(neighbors):
        return FaissSearch(X, metric, params, neighbors)
    if neighbors is not None:
        return PluggedSearch(X, metric, params, neighbors)
    return (TreeSearch if TreeSearch.suits(X, metric, params) else ExactSearch)(X, metric, params)
