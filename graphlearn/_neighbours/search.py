"""The interface of neighbour searches, and three: exact, precomputed, or the user's estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.metrics import pairwise_distances_argmin_min
from sklearn.neighbors import NearestNeighbors
from threadpoolctl import threadpool_limits

from ...core._arrays import Floats, Ints
from ...core._graph import arc_tails
from ...core._runtime.progress import Progress
from ...core._runtime.threads import is_forked, thread_pool
from . import dense_search
from .rows import Rows

# scikit-learn's default of a gigabyte a chunk would be the whole n x n matrix up to n = 11,000.
CHUNK_MIB = 64

# Queries that a thread takes at once. The cuts do not follow the threads, so neither do ties.
CHUNK_QUERIES = 512

_BYTES_PER_DISTANCE = 32  # of a precomputed chunk: its values, their columns and the copies of both
_ROUNDED_BELOW_ZERO = -1e-5  # a search in single precision may give this for a distance of zero


def _small_chunks() -> dict[str, Any]:
    """The caller's settings of scikit-learn, with at most `CHUNK_MIB` of working memory."""
    return get_config() | {"working_memory": min(get_config()["working_memory"], CHUNK_MIB)}


@contextmanager
def _within_means() -> Iterator[None]:
    """Keep scikit-learn to small chunks, and off the OpenMP threads that a fork has lost."""
    threads = threadpool_limits(1, "openmp") if is_forked() else nullcontext()
    with config_context(**_small_chunks()), threads:
        yield


def in_chunks(
    query: Callable[[Any], tuple[NDArray[Any], NDArray[Any]]],
    queries: Any,
    k: int,
    n_threads: int,
    progress: Progress | None,
    order: Ints | None = None,
) -> Rows:
    """Share the queries among threads; `query(chunk)` gives k indices and k distances a row.

    They are asked in `order`, if that is given; the answers keep the order of `queries`.
    """
    n = queries.shape[0]
    indices, distances = np.empty((n, k), np.int32), np.empty((n, k))

    def answer(start: int) -> int:
        end = min(start + CHUNK_QUERIES, n)
        rows = slice(start, end) if order is None else order[start:end]
        indices[rows], distances[rows] = query(queries[rows])
        return end

    starts = range(0, n, CHUNK_QUERIES)
    with dense_search.thread_pools().limit(limits=1, user_api="blas"):
        pool = thread_pool(n_threads)
        try:
            for done in (pool.map if min(n_threads, len(starts)) > 1 else map)(answer, starts):
                if progress is not None:
                    progress("searching", done, n)
        finally:
            pool.shutdown(cancel_futures=True)
    return Rows.from_table(indices, distances)


def same_rows(A: Any, B: Any) -> NDArray[np.bool_]:
    """Which rows of A equal the same row of B; either may be sparse."""
    if sp.issparse(A) or sp.issparse(B):
        return np.diff((sp.csr_array(A) != sp.csr_array(B)).indptr) == 0
    return ((A == B) | (np.isnan(A) & np.isnan(B))).all(axis=1)


def check_entries(matrix: Any, what: str) -> None:
    """Refuse a matrix of distances or affinities with a negative entry, and name the entry."""
    values = matrix.data if sp.issparse(matrix) else matrix
    if values.size and values.min() < 0:
        row, column = (int(index[0]) for index in (matrix < 0).nonzero())
        raise ValueError(
            f"Negative values in data passed as {what}: entry ({row}, {column}) is "
            f"{matrix[row, column]}; {what} must be at least 0"
        )


class NeighbourSearch(ABC):
    """Finds neighbours among the rows of X. A list is shorter than asked if no more are known."""

    def __init__(self, X: Any, metric: Any, metric_params: dict[str, Any]):
        self.X, self.metric, self.metric_params = X, metric, metric_params

    @abstractmethod
    def _query(self, queries: Any, k: int, n_threads: int, progress: Progress | None) -> Rows:
        """At least the k nearest samples of each query, in any order."""

    def _query_all(self, k: int, n_threads: int, progress: Progress | None) -> Rows:
        """At least the k nearest others of each sample, with or without the sample itself."""
        return self._query(self.X, k + 1, n_threads, progress)

    def among_samples(self, k: int, n_threads: int, progress: Progress | None = None) -> Rows:
        """The k nearest others of every sample. This is the first call that a search gets."""
        found = _checked(self._query_all(k, n_threads, progress))
        return found.nearest(k, n_threads, without=np.arange(len(found)))

    def around_samples(self, which: Ints, k: int, n_threads: int) -> Rows:
        """The k nearest others of some samples."""
        found = _checked(self._query(self.X[which], min(k + 1, self.X.shape[0]), n_threads, None))
        return found.nearest(k, n_threads, without=which)

    def around(
        self, queries: Any, k: int, n_threads: int, progress: Progress | None = None
    ) -> Rows:
        """The k nearest samples of new points."""
        k = min(k, self.X.shape[0])
        return _checked(self._query(queries, k, n_threads, progress)).nearest(k, n_threads)

    def twins(self, queries: Any, neighbors: Rows) -> Ints:
        """For each query, the sample that it is a copy of, or -1."""
        twins = np.full(len(neighbors), -1)
        found = np.flatnonzero(neighbors.sizes)
        first = neighbors.indptr[found]
        nearest = neighbors.indices[first]
        if self.metric == "precomputed":
            same = neighbors.weights[first] == 0
        else:
            same = same_rows(queries[found], self.X[nearest])
        twins[found[same]] = nearest[same]
        return twins

    def closest(self, sources: Ints, targets: Ints) -> tuple[Ints, Floats]:
        """For each of the samples `sources`, the nearest of `targets` and the distance to it."""
        with _within_means():
            places, distances = pairwise_distances_argmin_min(
                self.X[sources],
                self.X[targets],
                metric=self.metric,
                metric_kwargs=dict(self.metric_params),
            )
        return targets[places], distances.astype(np.float64)


class ExactSearch(NeighbourSearch):
    """Any metric of scikit-learn's, on dense or sparse rows."""

    def __init__(self, X: Any, metric: Any, metric_params: dict[str, Any]):
        super().__init__(X, metric, metric_params)
        others = dict(metric_params)
        power = others.pop("p", 2)
        self.index = NearestNeighbors(metric=metric, p=power, metric_params=others or None).fit(X)

    def _query(self, queries: Any, k: int, n_threads: int, progress: Progress | None) -> Rows:
        def query(chunk: Any) -> tuple[Ints, Floats]:
            if sp.issparse(chunk) and not sp.issparse(self.X):
                chunk = chunk.toarray()  # the trees take nothing else
            # OpenMP's limit and scikit-learn's settings both belong to the calling thread.
            with openmp.limit(limits=1), config_context(**settings):
                return self.index.kneighbors(chunk, k)[::-1]

        openmp = dense_search.thread_pools().select(user_api="openmp")
        settings = _small_chunks()
        self.index.n_jobs = None  # a pickle may hold the threads of its last search
        return in_chunks(query, queries, k, n_threads, progress)

    def _query_all(self, k: int, n_threads: int, progress: Progress | None) -> Rows:
        if not self.metric_params and dense_search.suits(self.X, self.metric):
            found = dense_search.all_nearest(self.X, k, self.metric, n_threads, progress)
            return Rows.from_table(*found)
        return super()._query_all(k, n_threads, progress)


class PrecomputedSearch(NeighbourSearch):
    """X holds the distances. Of a sparse X, only the stored entries are known."""

    def _query(self, queries: Any, k: int, n_threads: int, progress: Progress | None) -> Rows:
        check_entries(queries, "precomputed distances")
        if sp.issparse(queries):
            return Rows.from_scipy(queries)
        columns = np.arange(queries.shape[1], dtype=np.int32)
        chunks = (queries[rows] for rows in _row_chunks(*queries.shape))
        return Rows.stack(
            [
                Rows.from_table(np.broadcast_to(columns, chunk.shape), chunk).nearest(k, n_threads)
                for chunk in chunks
            ]
        )

    def closest(self, sources: Ints, targets: Ints) -> tuple[Ints, Floats]:
        places, distances = np.empty(len(sources), np.int64), np.empty(len(sources))
        for rows in _row_chunks(len(sources), len(targets)):
            chunk = self.X[np.ix_(sources[rows], targets)]
            places[rows], distances[rows] = chunk.argmin(axis=1), chunk.min(axis=1)
        return targets[places], distances


class PluggedSearch(NeighbourSearch):
    """An estimator with `kneighbors`, or a transformer in the manner of KNeighborsTransformer."""

    def __init__(self, X: Any, metric: Any, metric_params: dict[str, Any], estimator: Any):
        if not hasattr(estimator, "get_params") or not (
            hasattr(estimator, "kneighbors") or hasattr(estimator, "transform")
        ):
            raise TypeError(
                "neighbors must be an estimator with a kneighbors method, a transformer that "
                "returns a sparse matrix of distances, a faiss index or 'approximate', not "
                f"{estimator!r}"
            )
        self.estimator = clone(estimator)
        settings = self.estimator.get_params()
        if metric_params:
            raise ValueError("with neighbors=, give p and metric_params to that estimator instead")
        if metric != "euclidean":
            if settings.get("metric") not in (metric, "euclidean", "minkowski"):
                raise ValueError(
                    f"metric is {metric!r}, but the metric of neighbors is "
                    f"{settings.get('metric')!r}; set it on neighbors alone"
                )
            self.estimator.set_params(metric=metric)
        else:
            metric = settings.get("metric", metric)
        if not hasattr(estimator, "kneighbors") and settings.get("mode", "distance") != "distance":
            raise ValueError("neighbors must return distances; give it mode='distance'")
        own_params = settings.get("metric_params") or settings.get("metric_kwds") or {}
        super().__init__(X, *resolve_metric(metric, settings.get("p") or 2, own_params))

    def _ask_for(self, k: int) -> None:
        if "n_neighbors" in self.estimator.get_params():
            self.estimator.set_params(n_neighbors=k)

    def _query(self, queries: Any, k: int, n_threads: int, progress: Progress | None) -> Rows:
        if hasattr(self.estimator, "kneighbors"):
            with _within_means():
                distances, indices = self.estimator.kneighbors(queries, k)
            return Rows.from_table(indices, distances)
        # Transformers may return one more than n_neighbors, and there are only so many.
        self._ask_for(min(k, self.X.shape[0] - 1))
        return _transformed(self.estimator.transform(queries), (queries.shape[0], self.X.shape[0]))

    def _query_all(self, k: int, n_threads: int, progress: Progress | None) -> Rows:
        self._ask_for(k)
        if hasattr(self.estimator, "kneighbors"):
            self.estimator.fit(self.X)
            return super()._query_all(k, n_threads, progress)
        return _transformed(self.estimator.fit_transform(self.X), (self.X.shape[0],) * 2)


def resolve_metric(metric: Any, p: float, params: Any) -> tuple[Any, dict[str, Any]]:
    """The metric under its plainest name, and all its parameters."""
    params = dict(params or {})
    if metric != "minkowski":
        return metric, params
    params.setdefault("p", p)
    if params == {"p": 2}:
        return "euclidean", {}
    return ("manhattan", {}) if params == {"p": 1} else (metric, params)


def _row_chunks(n_rows: int, n_columns: int) -> list[slice]:
    step = max(1, CHUNK_MIB * 2**20 // (_BYTES_PER_DISTANCE * n_columns))
    return [slice(start, start + step) for start in range(0, n_rows, step)]


def _transformed(matrix: Any, shape: tuple[int, int]) -> Rows:
    if not sp.issparse(matrix) or matrix.shape != shape:
        raise ValueError(
            f"neighbors must return a sparse matrix of distances of shape {shape}, not "
            f"a {type(matrix).__name__} of shape {getattr(matrix, 'shape', None)}"
        )
    return Rows.from_scipy(matrix)


def _checked(found: Rows) -> Rows:
    """Approximate searches mark a missing neighbour with -1, and round a little below zero."""
    if not len(found.weights) or (found.weights.min() >= 0 and found.weights.max() < np.inf):
        return found
    usable = (found.weights >= _ROUNDED_BELOW_ZERO) & (found.weights < np.inf)
    for at in np.flatnonzero(~usable & (found.indices >= 0))[:1]:
        point = arc_tails(found.indptr)[at]
        raise ValueError(
            f"the distance from point {point} to sample {found.indices[at]} is "
            f"{found.weights[at]}; the metric must give finite distances of at least 0, "
            "so mend or scale these rows"
        )
    return Rows(found.indptr, found.indices, np.where(usable, np.maximum(found.weights, 0), 0))
