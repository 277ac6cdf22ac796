"""The forms of the classifier's `graph`. Each gives affinities, and weights for new points."""

from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array

from ...core._graph import Graph, keep_edges
from ...core._runtime.progress import Progress
from .._graphs.affinity import LocalGaussian
from .._graphs.base import LEAST_SCALE_RANK, DegreeConstrainedGraph
from .._graphs.builders import BEdgeCoverGraph
from .._neighbours.choose import make_search
from .._neighbours.rows import Rows
from .._neighbours.search import check_entries

# More edges smooth over noise and blur boundaries; sharper affinities let the long ones count less.
DEFAULT_B = 20
DEFAULT_SHARPNESS = 8.0
_PLAIN_SHARPNESS = 4.0  # the builders' default, for the distances of other transformers
# Beside the largest, a weight below this share would be zero in the arithmetic too.
_LEAST_WEIGHT = 1e-250

# Above this many samples the default cover chooses among 2 b candidates, not 3 b. That saves a
# third of its memory and much of its time, for edges that are hardly longer.
_MANY_SAMPLES = 100_000


class AffinitySource(Protocol):
    estimator: Any

    def fit(self, X: Any, n_threads: int) -> Graph:
        """The positive affinities among the rows of X."""

    def votes(self, X: Any, n_threads: int) -> Any:
        """The n_queries x n_samples weights of the fitted samples for new points."""


def _affinity_matrix(matrix: Any) -> Any:
    matrix = check_array(matrix, accept_sparse="csr", dtype=np.float64, input_name="graph")
    check_entries(matrix, "affinities")
    return matrix


def _affinity_graph(matrix: Any, n: int, n_threads: int) -> Graph:
    matrix = _affinity_matrix(matrix)
    if matrix.shape != (n, n):
        raise ValueError(
            f"a precomputed graph must be square, with one row for each of the {n} samples, "
            f"not of shape {matrix.shape}"
        )
    graph = Graph.from_scipy(matrix, symmetrize="max")
    present = graph.weights > _LEAST_WEIGHT * graph.weights.max(initial=0)
    return graph if present.all() else keep_edges(graph, present.view(np.uint8), n_threads)


class Builder:
    """One of our own builders."""

    def __init__(self, estimator: DegreeConstrainedGraph):
        self.estimator = estimator

    def fit(self, X: Any, n_threads: int) -> Graph:
        return self.estimator.fit(X)._weighted_graph()

    def votes(self, X: Any, n_threads: int) -> Any:
        return self.estimator._votes(X)


class Transformer:
    """Any other transformer. Its output is affinities, unless its mode says "distance"."""

    def __init__(self, estimator: Any):
        self.estimator = estimator
        self.gaussian: LocalGaussian | None = None

    def fit(self, X: Any, n_threads: int) -> Graph:
        matrix, n = self.estimator.fit_transform(X), X.shape[0]
        last = self.estimator[-1] if isinstance(self.estimator, Pipeline) else self.estimator
        # Approximate neighbour transformers have no mode, and always return distances.
        mode = getattr(last, "mode", "distance" if hasattr(last, "n_neighbors") else "affinity")
        if mode != "distance":
            return _affinity_graph(matrix, n, n_threads)
        distances = Graph.from_scipy(matrix, symmetrize="min")
        self.gaussian = LocalGaussian.fit(distances, LEAST_SCALE_RANK, _PLAIN_SHARPNESS, n_threads)
        return self.gaussian.within(distances, n_threads)

    def votes(self, X: Any, n_threads: int) -> Any:
        matrix = self.estimator.transform(X)
        if self.gaussian is None:
            return _affinity_matrix(matrix)
        rows = Rows.from_scipy(matrix)
        scales = self.gaussian.scales_of(rows, n_threads)
        return self.gaussian.between(rows, scales, n_threads).to_scipy(matrix.shape[1])


class Precomputed:
    """X holds the affinities."""

    estimator = None

    def fit(self, X: Any, n_threads: int) -> Graph:
        return _affinity_graph(X, X.shape[0], n_threads)

    def votes(self, X: Any, n_threads: int) -> Any:
        return _affinity_matrix(X)


class Given:
    """The affinities are a parameter. X serves only to find the nearest samples of new points."""

    estimator = None

    def __init__(self, graph: Any):
        self.matrix = graph.to_scipy() if isinstance(graph, Graph) else graph

    def fit(self, X: Any, n_threads: int) -> Graph:
        self.X = X
        return _affinity_graph(self.matrix, X.shape[0], n_threads)

    def votes(self, X: Any, n_threads: int) -> Any:
        rows = make_search(self.X).around(X, LEAST_SCALE_RANK, n_threads)
        return Rows(rows.indptr, rows.indices, np.ones(len(rows.indices))).to_scipy(self.X.shape[0])


def make_source(
    graph: Any, n: int, n_threads: int | None, progress: Progress | None
) -> AffinitySource:
    if graph is None:
        # On little data, so many edges would tie each class to all the others.
        b = min(DEFAULT_B, max(2, round(n**0.5 / 2)), max(1, n - 1))
        graph = BEdgeCoverGraph(b, mode="affinity", sharpness=DEFAULT_SHARPNESS)
        graph.n_candidates = 2 * b if n > _MANY_SAMPLES else None
    if isinstance(graph, DegreeConstrainedGraph):
        builder = clone(graph)
        builder.n_threads = n_threads if graph.n_threads is None else graph.n_threads
        builder.progress = progress if graph.progress is None else graph.progress
        return Builder(builder)
    if hasattr(graph, "fit_transform"):
        return Transformer(clone(graph))
    if isinstance(graph, str) and graph == "precomputed":
        return Precomputed()
    if isinstance(graph, Graph) or sp.issparse(graph) or np.ndim(graph) == 2:
        return Given(graph)
    raise ValueError(
        "graph must be None, a transformer such as BEdgeCoverGraph(), 'precomputed' or a matrix "
        f"of affinities, not {graph!r}"
    )
