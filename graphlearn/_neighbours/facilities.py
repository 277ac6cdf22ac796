"""Facility location on a neighbour graph: each row is served only by rows that are near it.

If a row knew only its nearest neighbours, k exemplars would serve few of n >> k rows, and the
greedy could crowd them all into one region. So a first choice on these lists makes a shortlist of
a few times k rows, and every row also lists its nearest among them. That puts a few exemplars
within the reach of each row, whatever n is.
"""

import math
import warnings
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.utils import gen_batches
from sklearn.utils.extmath import row_norms

from ...core._arrays import Floats, Ints
from ...core._runtime.progress import Progress
from ...core._runtime.resources import require_memory
from ...core._runtime.threads import resolve_threads
from ...core._runtime.validation import check_integer
from ...core._selection.column_scores import FacilityLocation
from ...core._selection.rows import check_indices
from ...core._selection.solve import maximize
from ._leaves import MOST_FEATURES
from .approximate import FaissSearch
from .choose import make_search
from .rows import Rows

MOST_EXACT_ROWS = 50_000  # looking at all pairs of more would take minutes

_IN_REACH = 4  # exemplars that a row's list should hold; it then has none with chance e^-4
_SHORTLIST_PER_EXEMPLAR = 6  # a longer one gains little, and needs longer lists
_AMPLE_SHORTLIST = 300  # few exemplars lie far apart, and need more rivals each
_AMPLE_ENTRIES = 2**24  # what those longer lists may hold together
_RANDOM_SHARE = 1 / 3  # of the shortlist: it stands for the regions that the first choice passes by
_BYTES_PER_ENTRY = 36  # an index and a double, in three copies at the peak
_CHUNK_ROWS = 8192


def neighbour_facilities(
    X: Any,
    k: int,
    n_neighbors: Any,
    metric: str,
    *,
    neighbors: Any = "auto",
    initial: ArrayLike | None = None,
    n_threads: int | None = None,
    progress: Progress | None = None,
) -> FacilityLocation:
    """The objective for choosing k rows of a validated X, beyond the `initial` ones."""
    n, threads = X.shape[0], resolve_threads(n_threads)
    width = min(check_integer("n_neighbors", n_neighbors, 1), n - 1)
    taken = check_indices("initial", [] if initial is None else initial, n)
    k = max(k + len(taken), 1)
    size = _shortlist_size(n, k)
    reach = min(size, math.ceil(_IN_REACH * size / k))
    require_memory(
        _BYTES_PER_ENTRY * n * (width + reach),
        f"a graph of {n:,} rows with {width:,} neighbours each",
        "lower n_neighbors",
    )
    # scikit-learn has no squared distances between sparse rows, and the plain ones rank alike.
    searched, power = ("euclidean", 2) if metric == "sqeuclidean" else (metric, 1)
    search = make_search(X, searched, neighbors=_resolved(neighbors, X))
    horizons, own = _horizons(X, metric), np.arange(n)
    if not width:
        return FacilityLocation(horizons[:, None])
    lists = search.among_samples(width, threads, progress)
    kind = "approximate" if isinstance(search, FaissSearch) else None
    del search
    near = _similarities(lists.prepend(own, 0.0), horizons, power)
    del lists
    if width == n - 1 or k * width >= _IN_REACH * n:
        return FacilityLocation(near)

    shortlist = _shortlist(near, size, taken, threads)
    search = make_search(X[shortlist], searched, neighbors=kind)
    search.among_samples(1, threads)
    lists = search.around(X, reach, threads, progress)
    lists = Rows(lists.indptr, shortlist.astype(np.int32)[lists.indices], lists.weights)
    far = _similarities(lists, horizons, power)
    del lists
    return FacilityLocation(near.maximum(far))


def _resolved(neighbors: Any, X: Any) -> Any:
    if not (isinstance(neighbors, str) and neighbors == "auto"):
        return neighbors
    if sp.issparse(X) or X.shape[0] <= MOST_EXACT_ROWS or X.shape[1] <= MOST_FEATURES:
        return None
    if find_spec("faiss") is not None:
        return "approximate"
    warnings.warn(
        f"without faiss, the neighbours of {X.shape[0]:,} rows are sought among all pairs, which "
        "is slow; pip install 'bmatch[ann]' for an approximate search",
        UserWarning,
        stacklevel=5,
    )
    return None


def _shortlist_size(n: int, k: int) -> int:
    affordable = k * _AMPLE_ENTRIES // (_IN_REACH * n)
    return min(n, max(_SHORTLIST_PER_EXEMPLAR * k, min(_AMPLE_SHORTLIST, affordable)))


def _shortlist(near: Any, size: int, taken: Ints, n_threads: int) -> Ints:
    """The rows already taken, the greedy's choice on the nearest neighbours, and random rows."""
    n = near.shape[0]
    count = min(round(size * (1 - _RANDOM_SHARE)), n - len(taken))
    options: dict[str, Any] = {"initial": taken, "n_threads": n_threads, "stop_early": True}
    first = maximize(FacilityLocation(near), count, **options).indices
    ranked = np.concatenate([taken, first, np.random.default_rng(0).permutation(n)[:size]])
    places = np.sort(np.unique(ranked, return_index=True)[1])
    return np.sort(ranked[places[:size]])


def _horizons(X: Any, metric: str) -> Floats:
    """For each row, the distance at which another stops serving it: that of an unrelated row.

    For the cosine this is a right angle. Otherwise its square is the mean squared distance to all.
    """
    if metric == "cosine":
        return (row_norms(X) > 0).astype(np.float64)
    if sp.issparse(X):
        X = sp.csr_array(X, dtype=np.float64)
        mean = X.mean(axis=0)
        squared = np.maximum(row_norms(X, squared=True) - 2 * (X @ mean) + mean @ mean, 0)
    else:
        mean, chunks = X.mean(axis=0, dtype=np.float64), gen_batches(len(X), _CHUNK_ROWS)
        squared = np.concatenate([row_norms(X[rows] - mean, squared=True) for rows in chunks])
    squared += squared.mean()
    return np.sqrt(squared) if metric == "euclidean" else squared


def _similarities(lists: Rows, horizons: Floats, power: int) -> Any:
    """Entry (i, j) is how far within its horizon row j has row i, if it lists it."""
    values = np.repeat(horizons, lists.sizes)
    np.maximum(np.subtract(values, lists.weights**power, out=values), 0, out=values)
    return Rows(lists.indptr, lists.indices, values).transposed().square_view()
