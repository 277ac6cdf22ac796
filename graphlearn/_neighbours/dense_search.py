"""Exact neighbours among the rows of one dense matrix, each pair's distance computed once.

scikit-learn's search treats the queries as strangers and so computes every distance twice. Here a
tile of inner products serves its rows and its columns, which halves the costly part.
"""

import functools
import threading
from typing import Any

import numpy as np
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

from ...core._arrays import Floats, Ids
from ...core._runtime.progress import Progress
from ...core._runtime.threads import thread_pool
from ._dense_search import Nearest

TILE = 512  # rows a side: enough for a fast product, and 2 MiB to scan while it is in the cache

# These order neighbours as the squared distance does; the cosine, between unit rows.
SQUARED_METRICS = ("euclidean", "l2", "sqeuclidean", "cosine")

_LARGEST_VALUE = 1e140  # squares of larger values could overflow


def can_square(X: Any) -> bool:
    """Whether no squared distance between rows of X overflows."""
    return max(float(X.max()), -float(X.min())) < _LARGEST_VALUE


def suits(X: Any, metric: Any) -> bool:
    """Whether `all_nearest` can search X."""
    return metric in SQUARED_METRICS and not sp.issparse(X) and can_square(X)


def inverse_norms(X: Any) -> Floats:
    """The factor that makes each row a unit vector, or 0 for a row whose squares are all zero."""
    norms = np.sqrt(np.einsum("ij,ij->i", X, X, dtype=np.float64))
    return np.divide(1, norms, out=norms, where=norms > 0)


def from_squared(squared: Floats, metric: str) -> Floats:
    """The metric from squared distances, in place. For the cosine they are between unit rows."""
    if metric == "cosine":
        squared /= 2
    elif metric != "sqeuclidean":
        np.sqrt(squared, out=squared)
    return squared


@functools.cache
def thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def all_nearest(
    X: Any, k: int, metric: str, n_threads: int, progress: Progress | None = None
) -> tuple[Ids, Floats]:
    """The k < n nearest other rows of each row and the distances to them, unsorted."""
    X = np.ascontiguousarray(X, dtype=np.float64)
    if metric == "cosine":
        # Giving a zero row the norm 1 as well puts it at distance 1 from all, as scikit-learn does.
        X, norms = X * inverse_norms(X)[:, None], np.ones(len(X))
    else:
        norms = np.einsum("ij,ij->i", X, X)
    nearest = Nearest(X, norms, k)
    starts = range(0, len(X), TILE)
    locks = {start: threading.Lock() for start in starts}

    def visit(top: int, left: int) -> None:
        tile = X[top : top + TILE] @ X[left : left + TILE].T
        nearest.square_distances(tile, top, left)
        with locks[top]:
            nearest.offer_to_rows(tile, top, left)
        if left != top:
            with locks[left]:
                nearest.offer_to_columns(tile, top, left)

    done, total = 0, len(starts) * (len(starts) + 1) // 2
    with thread_pools().limit(limits=1, user_api="blas"), thread_pool(n_threads) as pool:
        # The tiles of one diagonal are in different rows, so threads rarely wait for a lock.
        for offset in range(len(starts)):
            for _ in (pool.map if n_threads > 1 else map)(visit, starts, starts[offset:]):
                done += 1
                if progress is not None:
                    progress("searching", done, total)
    indices, squared = nearest.result()
    return indices, from_squared(squared, metric)
