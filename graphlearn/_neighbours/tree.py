"""Exact neighbours in few dimensions, from SciPy's k-d tree (Bentley, 1975)."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from ...core._arrays import Floats, Ints
from ...core._runtime.progress import Progress
from ._leaves import LARGEST_LEAF, MOST_FEATURES, Leaves
from .dense_search import SQUARED_METRICS, can_square, from_squared, inverse_norms
from .rows import Rows
from .search import NeighbourSearch, in_chunks

_POWERS = {
    **dict.fromkeys(SQUARED_METRICS, 2.0),
    **dict.fromkeys(["manhattan", "cityblock", "l1"], 1.0),
    "chebyshev": np.inf,
}


def _power(metric: Any, params: dict[str, Any]) -> float | None:
    """The p of the Minkowski distance that orders neighbours as the metric does, if any."""
    if metric == "minkowski" and params.keys() == {"p"} and params["p"] >= 1:
        return float(params["p"])
    return _POWERS.get(metric) if isinstance(metric, str) and not params else None


class TreeSearch(NeighbourSearch):
    @staticmethod
    def suits(X: Any, metric: Any, params: dict[str, Any]) -> bool:
        if sp.issparse(X) or X.shape[1] > MOST_FEATURES or _power(metric, params) is None:
            return False
        if not can_square(X):
            return False
        # Under the cosine a zero row is equally far from all, which no point of a sphere is.
        return metric != "cosine" or bool(inverse_norms(X).all())

    def __init__(self, X: Any, metric: Any, metric_params: dict[str, Any]):
        super().__init__(X, metric, metric_params)
        self.power = _power(metric, metric_params)
        self.tree = cKDTree(self._placed(X), leafsize=LARGEST_LEAF)

    def _placed(self, X: Any) -> Floats:
        """The points as the tree holds them: on the unit sphere, for the cosine."""
        X = np.ascontiguousarray(X.toarray() if sp.issparse(X) else X, np.float64)
        return X * inverse_norms(X)[:, None] if self.metric == "cosine" else X

    def _query(self, queries: Any, k: int, n_threads: int, progress: Progress | None) -> Rows:
        def query(chunk: Any) -> tuple[Ints, Floats]:
            points = self._placed(chunk)
            distances, indices = self.tree.query(points, range(1, k + 1), p=self.power)
            if self.metric in ("sqeuclidean", "cosine"):
                distances = from_squared(np.square(distances), self.metric)
            if self.metric == "cosine":
                distances[~points.any(axis=1)] = 1
            # Where a distance overflows, SciPy names the sample after the last.
            return np.minimum(indices, self.tree.n - 1), distances

        return in_chunks(query, queries, k, n_threads, progress)

    def _query_all(self, k: int, n_threads: int, progress: Progress | None) -> Rows:
        if self.power != 2:
            return super()._query_all(k, n_threads, progress)
        leaves = Leaves(self.tree.data, *_nodes(self.tree))
        indices, squared = leaves.all_nearest(k, n_threads, progress)
        return Rows.from_table(indices, from_squared(squared, self.metric))


def _nodes(tree: Any) -> tuple[Ints, Ints, Ints, Ints]:
    """The tree in the arrays that `Leaves` takes."""
    order = tree.indices.astype(np.int64)
    nodes, lesser = [(tree.tree, 0, tree.n)], []
    for node, start, end in nodes:
        lesser.append(len(nodes) if end - start > LARGEST_LEAF else -1)
        if node is not None and node.lesser is not None:
            middle = start + node.lesser.children
            nodes += [(node.lesser, start, middle), (node.greater, middle, end)]
        elif end - start > LARGEST_LEAF:
            # SciPy leaves any number of copies of a point in one leaf. They are split by index.
            order[start:end].sort()
            nodes += [(None, start, (start + end) // 2), (None, (start + end) // 2, end)]
    starts, ends = np.array([node[1:] for node in nodes], np.int64).T.copy()
    return order, starts, ends, np.array(lesser, np.int64)
