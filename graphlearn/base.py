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

from ..core.arrays import Floats, Ints
from ..core.graph import Graph, trusted_graph
from ..core.progress import Progress
from ..core.subgraph import Subgraph
from ..core.threads import resolve_threads
from ..core.validation import check_choice, check_counts, check_integer, check_real
from ._neighbours.choose import make_search
from .affinity import LocalGaussian
from .candidates import find_candidates
from .components import join_components, label_components
from .rows import Rows
from .search import same_rows

MODES = ("distance", "connectivity", "affinity")
CANDIDATES_PER_EDGE = 3
LEAST_SCALE_RANK = 10  # a nearer neighbour would give a noisy scale

PARAMETERS = """
    Parameters
    ----------
    b : int or array of n_samples ints, default=10
        The degree. Above n_samples - 1 it is lowered, with a warning.
    metric : str or callable, default="euclidean"
        Any metric of `NearestNeighbors`. With "precomputed", X holds distances; if it is sparse,
        only its stored entries, zeros too, can become edges.
    mode : {"distance", "connectivity", "affinity"}, default="distance"
        An edge's value: its length d, 1, or exp(-sharpness d^2 / (s(u) s(v))) but at least 1e-9.
        The scale s is the distance to the max(b, 10)-th neighbour that is not at distance zero.
    p : float, default=2
        The power of metric="minkowski".
    metric_params : dict, optional
        Further arguments of the metric.
    neighbors : estimator, optional
        The search to use in place of the exact one: an estimator with `kneighbors`, or a
        transformer such as `pynndescent.PyNNDescentTransformer`. It is cloned, and its
        `n_neighbors` is set.
    n_candidates : int, optional
        How many nearest neighbours of each sample the solver chooses from; 3 b by default, and
        never fewer than max(b, 10). Samples that are left short get more.
    method : str, default="auto"
        The method of the solver in `bmatch.core`.
    tol : float, optional
        The gap at which method="auto" may stop.
    sharpness : float, default=4
        How fast the affinity falls with distance.
    include_self : bool or "auto", default="auto"
        Whether the diagonal is stored. "auto" stores its zeros in distance mode, as
        `KNeighborsTransformer` does and estimators with metric="precomputed" expect.
    connect : bool, default=False
        Whether to join the components by a tree of short edges, which come on top of b.
    n_threads : int, optional
        By default, as many as the process may use.
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Attributes
    ----------
    graph_ : bmatch.core.Graph
        The edges, with their lengths.
    degrees_ : array of n_samples ints
    hubness_ : float
        The largest degree over the mean degree: 1 for a regular graph.
    n_components_ : int
        The number of connected components.
    gap_ : float
        How far, at most, the solver's choice was from the best one among the first candidates, as
        a share. Edges that filling or `connect` changed afterwards are not counted.
    n_samples_fit_, n_features_in_, feature_names_in_
        As in scikit-learn.
"""


class DegreeConstrainedGraph(
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    BaseEstimator,
    ABC,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    """A symmetric neighbour graph whose edges a solver picks from each sample's nearest."""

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

    @abstractmethod
    def _solve(self, graph: Graph, b: ArrayLike, **options: Any) -> Subgraph:
        """The solver of `bmatch.core`, with this builder's method and tolerance."""

    @abstractmethod
    def _choose(self, candidates: Graph, b: Ints, k: int, n_threads: int) -> tuple[Graph, float]:
        """The edges with their lengths, and the solver's gap; k is the usual candidate count."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Build the graph on the rows of X. `y` is not used."""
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
        """The symmetric n_samples x n_samples graph, in compressed sparse rows."""
        self.fit(X)
        return self._matrix(self.mode, self._stores_diagonal())

    def transform(self, X: Any) -> Any:
        """The n_queries x n_samples_fit graph from new points to the fitted ones.

        A copy of a fitted sample gets that sample's row, so `fit(X).transform(X)` equals
        `fit_transform(X)`. Any other point is joined to its b nearest samples (the median b, if
        there is one for each; one more if the diagonal is stored). New points are not joined to
        each other, and do not count towards the degrees of the fitted ones.
        """
        check_is_fitted(self)
        return self._matrix(self.mode, self._stores_diagonal(), self._validate(X, reset=False))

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
        if self.connect not in (True, False):
            raise ValueError(f"connect must be True or False, not {self.connect!r}")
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
        n = self.n_samples_fit_
        rows, scales = Rows.from_graph(self.graph_), self._gaussian.scales
        if queries is None or self._is_fitted_data(queries):
            rows = rows.prepend(np.arange(n), 0.0) if diagonal else rows
        else:
            new_rows, new_scales, twins = self._new_rows(queries, self._typical_b + diagonal)
            copies = np.flatnonzero(twins >= 0)
            rows = rows.take(twins[copies])
            rows = rows.prepend(twins[copies], 0.0) if diagonal else rows
            rows = new_rows.replace_rows(copies, rows)
            scales = np.where(twins >= 0, scales[twins], new_scales)
        if mode == "distance":
            # Estimators that take a precomputed graph want each row sorted by distance.
            return rows.nearest(n, threads).to_scipy(n)
        matrix = self._weigh(rows, scales, mode).to_scipy(n)
        matrix.sort_indices()
        return matrix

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
