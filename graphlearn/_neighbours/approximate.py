"""Approximate neighbours from a faiss index: HNSW (Malkov and Yashunin, 2018), or the user's own.

The index only names the neighbours. Their distances are measured on X, in double precision.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ...core._arrays import Floats, Ids, Ints
from ...core._runtime.progress import Progress
from ...core._runtime.resources import require_memory
from ._measure import measure
from .dense_search import SQUARED_METRICS, can_square, from_squared, inverse_norms
from .rows import Rows
from .search import ExactSearch, NeighbourSearch, in_chunks, same_rows

# faiss's M and efSearch. Its customary 16 and 64, with a beam widened by what ordered queries save.
LINKS = 16
BEAM = 80

_BYTES_BESIDE_A_ROW = 8 * LINKS + 100  # its links on all levels, and our own arrays
_CHUNK_ROWS = 8192  # converted at once, which keeps the copies in double precision small
# HNSW orders the insertions of one batch by level. Small batches link far clusters poorly.
_BATCH_BYTES = 2**28
_LANDMARKS = 256  # enough to make neighbourhoods that fit the cache, at little cost
_TRAINING_ROWS = 2**18  # faiss's k-means takes at most 256 a list, and this serves 1,024 lists
_PROBES = 64  # rows that a filled index is asked for; it must find half of them
_PROBE_DEPTH = 10  # a compressed index may rank a row behind a few of its neighbours
_UNIT_TOLERANCE = 1e-3  # rows normalised in half precision pass as unit vectors


def is_faiss_index(neighbors: Any) -> bool:
    """Whoever has an index has imported faiss, so this does not."""
    return isinstance(neighbors, getattr(sys.modules.get("faiss"), "Index", ()))


def _faiss() -> Any:
    try:
        import faiss
    except ImportError:
        raise ImportError(
            "approximate neighbours need faiss; install it with pip install 'bmatch[ann]'"
        ) from None
    return faiss


@contextmanager
def _faiss_threads(n_threads: int) -> Iterator[None]:
    """faiss has an OpenMP runtime of its own, whose setting belongs to the calling thread."""
    faiss = _faiss()
    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(n_threads)
    try:
        yield
    finally:
        faiss.omp_set_num_threads(before)


def _chunks(rows: Ints) -> list[Ints]:
    return np.split(rows, range(_CHUNK_ROWS, len(rows), _CHUNK_ROWS))


class FaissSearch(NeighbourSearch):
    """Entry e of the index stands for the identical samples `samples[starts[e]:starts[e + 1]]`."""

    def __init__(self, X: Any, metric: Any, metric_params: dict[str, Any], index: Any = None):
        if metric not in SQUARED_METRICS or metric_params:
            raise ValueError(
                f"faiss serves the metrics {', '.join(SQUARED_METRICS)}, with no parameters, not "
                f"{metric!r}; leave out neighbors, or pass an estimator that knows this metric"
            )
        if sp.issparse(X):
            raise TypeError("faiss takes dense rows only; leave out neighbors, or make X dense")
        if not can_square(X):
            raise ValueError("X has values whose squares could overflow; scale it down")
        super().__init__(X, metric, metric_params)
        self.points = np.ascontiguousarray(X, np.result_type(X.dtype, np.float32))
        self.scales = inverse_norms(self.points) if metric == "cosine" else np.ones(len(X))
        self.origin, self.unit = np.zeros(X.shape[1]), 1.0
        self.starts, self.samples = np.arange(len(X) + 1), np.arange(len(X))
        self.index = self._hnsw() if index is None else self._adopted(index)

    def _hnsw(self) -> Any:
        faiss, (n, width) = _faiss(), self.X.shape
        require_memory(
            n * (4 * width + _BYTES_BESIDE_A_ROW) + min(4 * n * width, _BATCH_BYTES),
            f"an index of {n:,} rows of {width:,} features",
            "pass a faiss index that compresses them, or use fewer features",
        )
        if self.metric != "cosine":
            # In single precision, rows far from zero would lose their differences or overflow.
            self.origin = np.median(self.points[:: 1 + n // _CHUNK_ROWS], axis=0).astype(float)
            reach = np.abs([self.points.min(axis=0), self.points.max(axis=0)] - self.origin)
            self.unit = float(reach.max()) or 1.0
        kind = faiss.METRIC_INNER_PRODUCT if self.metric == "cosine" else faiss.METRIC_L2
        index = faiss.IndexHNSWFlat(width, LINKS, kind)
        index.hnsw.efSearch = BEAM
        # Storage that has been this large once is not copied as it grows.
        codes = faiss.downcast_index(index.storage).codes
        codes.resize(4 * n * width)
        codes.resize(0)
        return index

    def _adopted(self, index: Any) -> Any:
        """A copy of an empty index, or one that holds the rows of X, which is only read."""
        faiss, (n, width) = _faiss(), self.X.shape
        if index.d != width:
            raise ValueError(f"the faiss index is for {index.d} features, but X has {width}")
        if index.metric_type not in (faiss.METRIC_L2, faiss.METRIC_INNER_PRODUCT):
            raise ValueError("the faiss index must have METRIC_L2 or METRIC_INNER_PRODUCT")
        by_angle = index.metric_type == faiss.METRIC_INNER_PRODUCT and self.metric != "cosine"
        if by_angle and np.abs(inverse_norms(self.points) - 1).max() > _UNIT_TOLERANCE:
            raise ValueError(
                "the faiss index ranks by inner product, but the rows of X are not unit vectors; "
                "pass metric='cosine', or an index with METRIC_L2"
            )
        if not index.ntotal:
            return faiss.clone_index(index)
        if index.ntotal != n or not self._is_held_by(index):
            raise ValueError(
                f"the {index.ntotal:,} vectors of the faiss index are not the {n:,} rows of X in "
                "their order (as unit vectors, for the cosine); pass an empty index instead"
            )
        return index

    def _is_held_by(self, index: Any) -> bool:
        probes = self.points[:: 1 + len(self.points) // _PROBES]
        with _faiss_threads(1):
            found = index.search(self._for_index(probes), _PROBE_DEPTH)[1]
        if found.max() >= len(self.points):
            return False
        hits = [same_rows(probes, self.points[column]) for column in found.T]
        return bool(np.any(hits, axis=0).mean() >= 0.5)

    def _scaled(self, rows: Any) -> Floats:
        """The rows in double precision; for the cosine, as unit vectors."""
        rows = np.ascontiguousarray(rows.toarray() if sp.issparse(rows) else rows, np.float64)
        return rows * inverse_norms(rows)[:, None] if self.metric == "cosine" else rows

    def _for_index(self, rows: Any) -> NDArray[np.float32]:
        with np.errstate(over="ignore"):
            return ((self._scaled(rows) - self.origin) / self.unit).astype(np.float32)

    def _batch(self, rows: Ints) -> NDArray[np.float32]:
        batch = np.empty((len(rows), self.points.shape[1]), np.float32)
        for places in _chunks(np.arange(len(rows))):
            batch[places] = self._for_index(self.points[rows[places]])
        return batch

    def _survey(self) -> tuple[NDArray[np.uint64], Ints]:
        """A hash of each sample, and the nearest of some landmarks."""
        n, width = self.points.shape
        random = np.random.default_rng(0)
        factors = random.integers(2**64, size=width, dtype=np.uint64) | np.uint64(1)
        landmarks = self._for_index(self.points[random.integers(n, size=_LANDMARKS)])
        hashes, regions = np.empty(n, np.uint64), np.empty(n, np.int64)
        with np.errstate(all="ignore"):
            halves = np.square(landmarks).sum(axis=1) / 2
            for rows in _chunks(np.arange(n)):
                vectors = self._for_index(self.points[rows])
                hashes[rows] = vectors.view(np.uint32) @ factors
                regions[rows] = (vectors @ landmarks.T - halves).argmax(axis=1)
        return hashes, regions

    def _fill(self, hashes: NDArray[np.uint64], n_threads: int, progress: Progress | None) -> None:
        """Add each distinct row once, since copies would trap the walks of a graph index.

        They go in by hash, which is a random order however X is sorted.
        """
        self.samples = np.argsort(hashes, kind="stable")
        firsts = np.unique(hashes[self.samples], return_index=True)[1]
        self.starts, distinct = np.append(firsts, len(hashes)), self.samples[firsts]
        n_batches = 1 + 4 * self.points.shape[1] * len(distinct) // _BATCH_BYTES
        with _faiss_threads(n_threads):
            try:
                if not self.index.is_trained:
                    self.index.train(self._batch(distinct[:_TRAINING_ROWS]))
                for rows in np.array_split(distinct, n_batches):
                    if progress is not None:
                        progress("indexing", self.index.ntotal, len(distinct))
                    self.index.add(self._batch(rows))
            except RuntimeError as error:
                raise ValueError(f"the faiss index cannot take the rows of X: {error}") from error

    def _ask(self, chunk: Any, k: int) -> tuple[Ids, Floats]:
        with _faiss_threads(1):
            entries = self.index.search(self._for_index(chunk), k)[1]
        if entries.max() >= len(self.starts) - 1:
            raise ValueError("the faiss index has ids that are no rows of X; pass an empty index")
        queries = self._scaled(chunk)
        indices, squared = measure(
            queries, entries, self.starts, self.samples, self.points, self.scales
        )
        if self.metric == "cosine":
            # A zero row is at a right angle to every other.
            squared[(self.scales[indices] == 0) | ~queries.any(axis=1, keepdims=True)] = 2
        return indices, from_squared(squared, self.metric)

    def _query_all(self, k: int, n_threads: int, progress: Progress | None) -> Rows:
        hashes, regions = self._survey()
        if not self.index.ntotal:
            self._fill(hashes, n_threads, progress)
        # Queries from one region read the same part of the index, which then stays in the cache.
        order = np.argsort(regions, kind="stable")
        ask = partial(self._ask, k=k + 1)
        return in_chunks(ask, self.points, k + 1, n_threads, progress, order)

    def _query(self, queries: Any, k: int, n_threads: int, progress: Progress | None) -> Rows:
        """Where the index knows fewer than k, the exact search answers."""
        found = in_chunks(partial(self._ask, k=k), queries, k, n_threads, progress)
        if len(short := np.flatnonzero(found.indices[k - 1 :: k] < 0)):
            exact = ExactSearch(self.points, self.metric, {})
            found = found.replace_rows(short, exact.around(queries[short], k, n_threads))
        return found
