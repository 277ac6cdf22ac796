"""What the two graph builders share: parameters, fitting, and the rows of new points."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ...core._arrays import Floats, Ints
from ...core._graph import Graph, trusted_graph
from ...core._runtime.progress import Progress
from ...core._runtime.threads import resolve_threads
from ...core._runtime.validation import check_choice, check_counts, check_integer, check_real
from ...core._subgraph import Subgraph
from .._neighbours.choose import make_search
from .._neighbours.rows import Rows
from .._neighbours.search import same_rows
from .affinity import LocalGaussian
from .candidates import find_candidates
from .components import join_components, label_components

MODES = ("distance", "connectivity", "affinity")
CANDIDATES_PER_EDGE = 3  # more give the solver a wider choice, for as much more memory
LEAST_SCALE_RANK = 10  # a nearer neighbour would give a noisy scale


class _Parameters(dict[str, Any]):
    """scanpy looks up "n_neighbors" here. As a real key, it would reach the constructor too."""

    def __missing__(self, key: str) -> int:
        if key != "n_neighbors":
            raise KeyError(key)
        if self["mode"] != "distance":
            raise KeyError("n_neighbors is known for a graph of distances; set mode='distance'")
        return int(np.min(self["b"]))


class DegreeConstrainedGraph(
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    BaseEstimator,
    ABC,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """A symmetric neighbour graph whose edges a solver picks from each sample's nearest."""

    equal_rows = False  # for pickles that are older than this parameter

    def __init__(
        self,
        b: ArrayLike = 10,
        *,
        metric: Any = "euclidean",
        mode: str = "distance",
        p: float = 2,
        metric_params: dict[str, Any] | None = None,
        neighbors: Any = None,
        n_candidates: int | None = None,
        method: str = "auto",
        tol: float | None = None,
        sharpness: float = 4.0,
        include_self: bool | str = "auto",
        connect: bool = False,
        n_threads: int | None = None,
        progress: Progress | None = None,
        equal_rows: bool = False,
    ):
        self.b = b
        self.metric = metric
        self.mode = mode
        self.p = p
        self.metric_params = metric_params
        self.neighbors = neighbors
        self.n_candidates = n_candidates
        self.method = method
        self.tol = tol
        self.sharpness = sharpness
        self.include_self = include_self
        self.connect = connect
        self.n_threads = n_threads
        self.progress = progress
        self.equal_rows = equal_rows

    @abstractmethod
    def _solve(self, graph: Graph, b: ArrayLike, **options: Any) -> Subgraph:
        """The solver of `bmatch.core`, with this builder's method and tolerance."""

    @abstractmethod
    def _choose(self, candidates: Graph, b: Ints, k: int, n_threads: int) -> tuple[Graph, float]:
        """The edges with their lengths, and the solver's gap; k is the usual candidate count."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Build the graph on the rows of X.

        Parameters
        ----------
        X : n_samples x n_features array or sparse matrix
            Or the n_samples x n_samples distances, if those are "precomputed".
        y : object, optional
            Not used.

        Returns
        -------
        self : object
            The fitted builder.
        """
        self._check_parameters()
        threads = resolve_threads(self.n_threads)
        X = self._validate(X, reset=True, ensure_min_samples=2)
        n = X.shape[0]
        b = self._possible_degrees(n)
        self._typical_b = max(1, int(np.ceil(np.median(b))))
        rank = max(self._typical_b, LEAST_SCALE_RANK)
        wanted = CANDIDATES_PER_EDGE * b if self.n_candidates is None else self.n_candidates
        wanted = np.minimum(np.maximum(wanted, np.maximum(b, rank)), n - 1)

        self._search = make_search(X, self.metric, self.p, self.metric_params, self.neighbors)
        candidates = find_candidates(self._search, wanted, threads, self.progress)
        self._gaussian = LocalGaussian.fit(candidates, rank, self.sharpness, threads)
        graph, self.gap_ = self._choose(candidates, b, int(np.median(wanted)), threads)
        if self.connect:
            graph = join_components(graph, candidates, self._search)

        self.graph_ = graph
        self.degrees_ = np.diff(graph.indptr)
        self.hubness_ = float(self.degrees_.max() / self.degrees_.mean()) if graph.n_edges else 1.0
        self.n_components_ = int(label_components(graph)[0])
        self.n_samples_fit_ = self._n_features_out = n
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Build the graph on the rows of X, and return it as a matrix.

        Parameters
        ----------
        X : n_samples x n_features array or sparse matrix
            Or the n_samples x n_samples distances, if those are "precomputed".
        y : object, optional
            Not used.

        Returns
        -------
        graph : sparse matrix of shape (n_samples, n_samples)
            In compressed sparse rows. It is symmetric unless `equal_rows` is set.
        """
        self.fit(X)
        return self._matrix(self.mode, self._stores_diagonal())

    def transform(self, X: Any) -> Any:
        """The graph from new points to the fitted ones.

        A copy of a fitted sample gets that sample's row, so `fit(X).transform(X)` equals
        `fit_transform(X)`. Any other point is joined to its b nearest samples (the median b, if
        there is one for each; one more if the diagonal is stored). New points are not joined to
        each other, and do not count towards the degrees of the fitted ones.

        Parameters
        ----------
        X : n_queries x n_features array or sparse matrix
            Or the distances to the fitted samples, if those are "precomputed".

        Returns
        -------
        graph : sparse matrix of shape (n_queries, n_samples_fit)
            In compressed sparse rows.
        """
        check_is_fitted(self)
        return self._matrix(self.mode, self._stores_diagonal(), self._validate(X, reset=False))

    def kneighbors(
        self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> Any:
        """Each point's neighbours in the graph, as two tables such as UMAP takes.

        A sample with more edges keeps its shortest. One with fewer gets its nearest other samples
        as well. A point that is no copy of a sample gets its nearest samples.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_queries, n_features), optional
            A fitted sample among these is its own first neighbour, as in `NearestNeighbors`.
            Without X, the queries are the fitted samples, and none lists itself.
        n_neighbors : int, optional
            By default b, or the median b.
        return_distance : bool, default=True
            Whether to return the distances too.

        Returns
        -------
        distances : array of shape (n_queries, n_neighbors)
            In rising order. Left out unless `return_distance`.
        indices : array of shape (n_queries, n_neighbors)
            The fitted samples at those distances.

        Examples
        --------
        >>> from bmatch.graphlearn import BMatchingGraph
        >>> BMatchingGraph(1).fit([[0], [2], [3], [5]]).kneighbors(return_distance=False).ravel()
        array([1, 0, 3, 2])
        """
        check_is_fitted(self)
        k = self._typical_b if n_neighbors is None else check_integer("n_neighbors", n_neighbors, 1)
        if k > (most := self.n_samples_fit_ - (X is None)):
            raise ValueError(f"n_neighbors is {k}, but there are only {most} samples to list")
        queries = None if X is None else self._validate(X, reset=False)
        rows, _, own = self._edges(queries, X is not None, k)
        rows = self._equalised(rows, own, k)
        indices = rows.indices.reshape(-1, k).astype(np.intp)
        return (rows.weights.reshape(-1, k), indices) if return_distance else indices

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, as in scikit-learn. Looking up "n_neighbors" gives the least b.

        Parameters
        ----------
        deep : bool, default=True
            Whether to include those of `neighbors`.

        Returns
        -------
        dict
            The values by name.

        Examples
        --------
        >>> from bmatch.graphlearn import BEdgeCoverGraph
        >>> BEdgeCoverGraph(15).get_params()["n_neighbors"]
        15
        """
        return _Parameters(super().get_params(deep))

    def __call__(self, X: Any, Y: Any) -> Any:
        """The n_X x n_Y weights, so that a builder can be the `kernel` of `LabelSpreading`.

        The builder is fitted to X if Y is X, or if it was not fitted to X before. A kernel
        needs similarities, so distance mode gives affinities here.
        """
        if X is Y or not (hasattr(self, "graph_") and self._is_fitted_data(X)):
            self.fit(X)
        if X is Y:
            return self._matrix(self._weight_mode(), self.include_self is True)
        return self._matrix(self._weight_mode(), True, self._validate(Y, reset=False)).T

    def _check_parameters(self) -> None:
        check_choice("mode", self.mode, MODES)
        check_real("sharpness", self.sharpness, 0, above=True)
        if self.n_candidates is not None:
            check_integer("n_candidates", self.n_candidates, 1)
        if self.include_self not in (True, False, "auto"):
            raise ValueError(f"include_self must be a bool or 'auto', not {self.include_self!r}")
        for name in ("connect", "equal_rows"):
            if getattr(self, name) not in (True, False):
                raise ValueError(f"{name} must be True or False, not {getattr(self, name)!r}")
        # The solver names a wrong method now, not after the search.
        self._solve(Graph.from_edges([0], [1]), 0, n_threads=1)

    def _validate(self, X: Any, **options: Any) -> Any:
        X = validate_data(
            self,
            X,
            accept_sparse="csr",
            dtype=[np.float64, np.float32, np.bool_],
            ensure_all_finite="allow-nan" if self.metric == "nan_euclidean" else True,
            **options,
        )
        # scikit-learn's sparse distances refuse a matrix that is built on strided arrays.
        parts = (X.data, X.indices, X.indptr) if sp.issparse(X) else ()
        return X if all(part.flags.c_contiguous for part in parts) else X.copy()

    def _possible_degrees(self, n: int) -> Ints:
        b = check_counts("b", self.b, n, "sample", minimum=0 if np.ndim(self.b) else 1)
        if b.max() >= n:
            warnings.warn(
                f"b is {b.max()}, but with n_samples = {n} a sample has only {n - 1} others to be "
                f"joined to; b is lowered to {n - 1}",
                UserWarning,
                stacklevel=3,
            )
        return np.minimum(b, n - 1)

    def _stores_diagonal(self) -> bool:
        return self.mode == "distance" if self.include_self == "auto" else bool(self.include_self)

    def _weight_mode(self) -> str:
        """The mode to use where edges must be similarities."""
        return "affinity" if self.mode == "distance" else self.mode

    def _is_fitted_data(self, X: Any) -> bool:
        fitted = self._search.X
        if X is fitted:
            return True
        if np.shape(X) != fitted.shape:
            return False
        X = X if sp.issparse(X) else np.asarray(X, dtype=np.float64)
        return bool(same_rows(X[:1], fitted[:1]).all() and same_rows(X, fitted).all())

    def _matrix(self, mode: str, diagonal: bool, queries: Any = None) -> Any:
        """The output for validated queries, or for the fitted samples."""
        threads = resolve_threads(self.n_threads)
        n, k = self.n_samples_fit_, self._typical_b + diagonal
        rows, scales, own = self._edges(queries, diagonal, k)
        if self.equal_rows:
            rows = self._equalised(rows, own, k)
        if mode == "distance":
            # Estimators that take a precomputed graph want each row sorted by distance.
            return (rows if self.equal_rows else rows.nearest(n, threads)).to_scipy(n)
        matrix = self._weigh(rows, scales, mode).to_scipy(n)
        matrix.sort_indices()
        return matrix

    def _edges(self, queries: Any, diagonal: bool, k: int) -> tuple[Rows, Floats, Ints]:
        """For each query, or fitted sample: its edges, its scale, and the sample it is or -1."""
        rows, scales = Rows.from_graph(self.graph_), self._gaussian.scales
        if queries is None or self._is_fitted_data(queries):
            own = np.arange(self.n_samples_fit_)
            return rows.prepend(own, 0.0) if diagonal else rows, scales, own
        new_rows, new_scales, own = self._new_rows(queries, k)
        copies = np.flatnonzero(own >= 0)
        rows = rows.take(own[copies])
        rows = rows.prepend(own[copies], 0.0) if diagonal else rows
        return new_rows.replace_rows(copies, rows), np.where(own >= 0, scales[own], new_scales), own

    def _equalised(self, rows: Rows, own: Ints, k: int) -> Rows:
        """The rows of `_edges`, cut or filled to k entries each, nearest first."""
        threads = resolve_threads(self.n_threads)
        if len(short := np.flatnonzero((rows.sizes < k) & (own >= 0))):
            spare = self._search.around_samples(own[short], k, threads)
            rows = rows.replace_rows(short, rows.take(short).topped_up(spare, k))
        for point in np.flatnonzero(rows.sizes < k)[:1]:
            raise ValueError(
                f"only {rows.sizes[point]} neighbours of point {point} are known, not {k}; ask for "
                "fewer, or supply more distances"
            )
        # A sample comes before its copies, which are as near.
        keys = np.where(rows.indices == np.repeat(own, rows.sizes), -1.0, rows.weights)
        rows = Rows(rows.indptr, rows.indices, keys).nearest(k, threads)
        return Rows(rows.indptr, rows.indices, np.maximum(rows.weights, 0))

    def _new_rows(self, queries: Any, k: int) -> tuple[Rows, Floats, Ints]:
        """For each query: its k nearest samples, its scale, and the sample it copies or -1."""
        threads = resolve_threads(self.n_threads)
        found = self._search.around(queries, max(k, self._gaussian.rank), threads)
        scales = self._gaussian.scales_of(found, threads)
        return found.nearest(k, threads), scales, self._search.twins(queries, found)

    def _weigh(self, rows: Rows, scales: Floats, mode: str) -> Rows:
        if mode == "connectivity":
            return Rows(rows.indptr, rows.indices, np.ones(len(rows.indices)))
        return self._gaussian.between(rows, scales, resolve_threads(self.n_threads))

    def _weighted_graph(self) -> Graph:
        """The fitted graph with similarities on its edges."""
        rows = self._weigh(Rows.from_graph(self.graph_), self._gaussian.scales, self._weight_mode())
        return trusted_graph(rows.indptr, rows.indices, rows.weights)

    def _votes(self, X: Any) -> Any:
        """The weights with which the fitted samples speak for new points; a copy has one voice."""
        queries, n = self._validate(X, reset=False), self.n_samples_fit_
        if self._is_fitted_data(queries):
            return sp.eye_array(n, format="csr")
        rows, scales, twins = self._new_rows(queries, self._typical_b)
        copies = np.flatnonzero(twins >= 0)
        alone = Rows.from_table(twins[copies, None], np.ones((len(copies), 1)))
        return (
            self._weigh(rows, scales, self._weight_mode()).replace_rows(copies, alone).to_scipy(n)
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        tags.input_tags.allow_nan = self.metric == "nan_euclidean"
        return tags
