"""Matchings between the rows and the columns of a matrix."""

import math
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._adjacency import MAX_WEIGHT, WHOLE, real_values
from .._arrays import Floats, Ints, frozen
from .._exact._dense import assign, assign_with_prices
from .._exact.clock import Clock, OutOfTime
from .._exact.solve import heaviest
from .._graph import Graph, trusted_graph
from .._options import by_name
from .._result import describe_quality, relative_gap
from .._runtime.progress import Progress
from .._runtime.threads import resolve_threads
from .._runtime.validation import check_counts, check_real

THREADED = 2**18  # costs, below which finding the number of threads takes longer than they save
_DOUBLE = np.dtype(np.float64)
_ROUNDINGS = 8  # of each row's reduced cost, with room to spare; more only keeps a few more pairs


@dataclass(frozen=True, eq=False, repr=False)
class BipartiteMatching:
    """The chosen pairs of a matrix.

    Attributes
    ----------
    rows, columns : int arrays
        Their positions, sorted by row and then by column.
    costs : float array
        The entry of each pair.
    value, bound : float
        Their sum, and a limit that no other choice beats. The two are equal unless the entries
        span too many digits to be added exactly, or time ran out.

    See Also
    --------
    bipartite_matching

    Examples
    --------
    >>> found = bipartite_matching([[0, 5, 9], [1, 7, 3]])
    >>> found, found.costs.tolist()
    (BipartiteMatching(2 pairs, value=3, bound=3, gap=0%), [0.0, 3.0])
    """

    rows: Ints
    columns: Ints
    costs: Floats
    value: float
    bound: float
    _labels: tuple[Any, Any] | None = field(default=None, kw_only=True)

    @property
    def gap(self) -> float:
        """The distance from `value` to `bound`, relative to the larger of the two."""
        return relative_gap(self.value, self.bound)

    def to_frame(self) -> Any:
        """The pairs as a pandas DataFrame.

        Returns
        -------
        DataFrame
            The columns row, column and cost. The first two hold a DataFrame's labels, under the
            names of its axes if they have any, and otherwise positions.
        """
        import pandas as pd

        names, ends = ["row", "column", "cost"], [self.rows, self.columns]
        for at, axis in enumerate(self._labels or ()):
            names[at], ends[at] = axis.name or names[at], axis.to_flat_index()[ends[at]]
        return pd.DataFrame(dict(enumerate([*ends, self.costs]))).set_axis(names, axis=1)

    def __repr__(self) -> str:
        return (
            f"BipartiteMatching({len(self.rows)} pairs, {describe_quality(self.value, self.bound)})"
        )


def bipartite_matching(
    costs: Any,
    *,
    row_degree: Any = 1,
    column_degree: Any = (0, 1),
    maximize: bool = False,
    n_threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> BipartiteMatching:
    """Pair rows with columns for the least total cost, exactly.

    Parameters
    ----------
    costs : 2-D array, masked array, sparse matrix or DataFrame
        A zero is a cost. An infinite, NaN or masked cell, or no sparse entry, forbids a pair.
    row_degree, column_degree : int, array, or a tuple (least, most) of those
        How many pairs each has. For a DataFrame, a Series or a dict gives them by label.
    maximize : bool
        Take the entries as scores.
    n_threads : int, optional
        The answer does not depend on them.
    time_limit : float, optional
        After about this many seconds, it completes the pairs that it has, and gives the true gap.
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    BipartiteMatching
        The pairs, their total as `value`, and a `bound`.

    Raises
    ------
    InfeasibleError
        A ValueError that names rows or columns whose least degrees cannot all be met.

    Notes
    -----
    **Guarantee.** The degrees are within their limits. With a `gap` of 0 the pairs are optimal, in
    arithmetic without rounding. The gap is larger only if time ran out, the costs span too many
    digits for 128 bits, or whole costs reach 2^53.

    **Cost.** Polynomial time, and memory linear in the allowed pairs, or in the cells of a dense
    matrix. No row or column is copied for its degree.

    References
    ----------
    - Bertsekas, "The Auction Algorithm: A Distributed Relaxation Method for the Assignment
      Problem", 1988.
    - Jonker and Volgenant, "A Shortest Augmenting Path Algorithm for Dense and Sparse Linear
      Assignment Problems", 1987.

    Examples
    --------
    >>> bipartite_matching([[0, 5, 9], [1, 7, 3]]).columns.tolist()
    [0, 2]
    """
    pandas, labels = sys.modules.get("pandas"), None
    if time_limit is not None:
        time_limit = check_real("time_limit", time_limit, 0)
    clock, threads = Clock(time_limit, progress), resolve_threads(n_threads)
    if pandas is not None and isinstance(costs, pandas.DataFrame):
        labels = costs.index, costs.columns
        costs = (
            costs.to_numpy(na_value=np.nan, dtype=object)
            if costs.isna().any(axis=None)
            else costs.to_numpy()
        )
    given = costs if sp.issparse(costs) else np.asanyarray(costs)
    if given.ndim != 2:
        raise ValueError(f"costs must have two dimensions, not the shape {given.shape}")
    p, q = given.shape
    names = None if labels is None else [np.fromiter(axis, object, len(axis)) for axis in labels]
    rows = _degrees("row_degree", row_degree, p, None if names is None else names[0])
    columns = _degrees("column_degree", column_degree, q, None if names is None else names[1])
    least, most = (np.concatenate(ends) for ends in zip(rows, columns, strict=True))
    sign = -1 if maximize else 1
    if sp.issparse(given):
        entries = sp.csr_array(given, copy=True)
        entries.sum_duplicates()
        indptr, heads, w = (
            entries.indptr,
            entries.indices,
            sign * real_values("costs", entries.data),
        )
        if not (allowed := np.isfinite(w)).all():
            indptr, heads, w = np.r_[0, np.cumsum(allowed)][indptr], heads[allowed], w[allowed]
    else:
        matrix = sign * real_values("costs", np.ma.getdata(given).view(np.ndarray))
        matrix[~np.isfinite(matrix) | np.ma.getmask(given)] = np.inf
        allowed = _useful(matrix, rows, columns, clock, threads)
        indptr, w = np.r_[0, np.cumsum(allowed.sum(axis=1))], matrix[allowed]
        heads = np.broadcast_to(np.arange(q, dtype=np.int32), (p, q))[allowed]
    if (largest := max(w.max(initial=0), -w.min(initial=0))) > MAX_WEIGHT:
        raise ValueError(f"costs must be at most {MAX_WEIGHT:g} in size; inf forbids a pair")

    graph = _graph(sp.csr_array((-w, heads, indptr), shape=(p, q)), names)
    found = heaviest(graph, least, most, clock, threads)
    arcs = np.flatnonzero(found.mask[: graph.indptr[p]])
    chosen = 0.0 - sign * graph.weights[arcs]
    if given.dtype.kind in "iuO" and largest >= WHOLE:
        # The costs were rounded on their way to doubles.
        rounding = float(np.spacing(largest)) * int(most[:p].clip(max=q).sum())
        found = found._replace(slack=found.slack + rounding)
    value = math.fsum(chosen)
    return BipartiteMatching(
        frozen(np.searchsorted(graph.indptr, arcs, side="right") - 1),
        frozen(graph.indices[arcs].astype(np.int64) - p),
        frozen(chosen),
        value,
        found.bound(value, -sign),
        _labels=labels,
    )


def _graph(rows: sp.csr_array, names: list[NDArray[Any]] | None) -> Graph:
    """`Graph.from_bipartite` for rows that are known to be valid."""
    columns, p = rows.tocsc(), rows.shape[0]
    return trusted_graph(
        np.concatenate([rows.indptr[:-1], columns.indptr + np.int64(rows.nnz)], dtype=np.int64),
        np.concatenate([rows.indices + p, columns.indices], dtype=np.int32),
        np.concatenate([rows.data, columns.data]),
        None if names is None else np.concatenate(names),
        n_left=p,
    )


def _degrees(name: str, given: Any, n: int, labels: NDArray[Any] | None) -> tuple[Ints, Ints]:
    if isinstance(given, tuple) and len(given) != 2:
        raise ValueError(f"{name} as a tuple is (least, most); give one degree each as a list")
    per = name.partition("_")[0]
    ends = given if isinstance(given, tuple) else (given, given)
    least, most = (check_counts(name, by_name(name, end, labels, n), n, per) for end in ends)
    for at in np.flatnonzero(least > most)[:1]:
        raise ValueError(
            f"{name} asks for at least {least[at]} and at most {most[at]} at {per} {at}"
        )
    return least, most


def _useful(
    matrix: Floats,
    rows: tuple[Ints, Ints],
    columns: tuple[Ints, Ints],
    clock: Clock,
    n_threads: int,
) -> NDArray[np.bool_]:
    """The pairs that an optimum may have. In an assignment, the dense solver rules out most.

    Its answer exceeds the bound of its prices by the rounding alone, and so no pair of an optimum
    has a larger reduced cost than that.
    """
    if matrix.shape[0] > matrix.shape[1]:
        return _useful(matrix.T, columns, rows, clock, n_threads).T
    allowed, (p, q) = matrix < np.inf, matrix.shape
    is_assignment = (np.array(rows) == 1).all() and (columns[1] == 1).all()
    if not (p and is_assignment and (p == q or not columns[0].any())):
        return allowed
    if np.abs(matrix).max(initial=0, where=allowed) > MAX_WEIGHT:
        return allowed
    matrix = np.ascontiguousarray(matrix)
    try:
        found = assign_with_prices(matrix, clock.watch("assigning", p), n_threads)
    except OutOfTime:
        found = None
    if found is None:
        return allowed
    own, prices = found
    reduced = matrix + prices
    lowest = reduced.min(axis=1)
    reduced -= lowest[:, None]
    rounding = _ROUNDINGS * p * np.spacing(np.abs(prices).max() + np.abs(lowest).max())
    return reduced <= 2 * reduced[np.arange(p), own].sum() + rounding


def linear_sum_assignment(cost_matrix: Any, maximize: bool = False) -> tuple[Ints, Ints]:
    """The cheapest assignment, as `scipy.optimize.linear_sum_assignment` gives it.

    Like that, it adds in double precision. `bipartite_matching` does so exactly.

    Parameters
    ----------
    cost_matrix : 2-D array
        inf forbids a pair, or -inf with `maximize`. So does a masked cell, which SciPy ignores.
    maximize : bool
        Take the entries as scores.

    Returns
    -------
    row_ind, col_ind : int arrays
        One pair for each row or for each column, whichever are fewer. The rows rise.

    Raises
    ------
    ValueError
        If an entry is NaN or infinitely good, or no complete assignment exists.

    Notes
    -----
    **Guarantee.** The assignment is optimal up to the rounding of doubles. Among equally cheap ones
    it may find another than SciPy does.

    **Cost.** For p <= q rows and columns, O(p^2 q) time at worst in the shortest paths, and memory
    linear in the matrix.

    References
    ----------
    - Jonker and Volgenant, "A Shortest Augmenting Path Algorithm for Dense and Sparse Linear
      Assignment Problems", 1987.
    - Bertsekas, "The Auction Algorithm: A Distributed Relaxation Method for the Assignment
      Problem", 1988.

    Examples
    --------
    >>> linear_sum_assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])[1].tolist()
    [1, 0, 2]
    """
    # Each call into NumPy would add a tenth to the time of a small matrix.
    is_plain = type(cost_matrix) is np.ndarray and cost_matrix.dtype is _DOUBLE
    matrix = cost_matrix if is_plain else _as_costs(cost_matrix, maximize)
    if matrix.ndim != 2:
        raise ValueError(f"expected a matrix (2-D array), got a {matrix.ndim} array")
    n_rows, n_columns = matrix.shape
    if not (n_rows and n_columns):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    matrix = matrix.T if n_rows > n_columns else matrix
    matrix = np.negative(matrix, order="C") if maximize else np.ascontiguousarray(matrix)
    rows, columns = assign(matrix, resolve_threads() if n_rows * n_columns > THREADED else 1)
    if n_rows <= n_columns:
        return rows, columns
    order = np.argsort(columns)
    return columns[order], order


def _as_costs(cost_matrix: Any, maximize: bool) -> Floats:
    matrix = np.asarray(cost_matrix)
    if isinstance(cost_matrix, np.ndarray) or matrix.dtype.kind == "c":
        matrix = matrix.astype(np.float64, casting="safe", copy=False)
    else:
        matrix = np.asarray(cost_matrix, np.float64)
    if np.ma.isMaskedArray(cost_matrix):
        return np.where(np.ma.getmask(cost_matrix), -np.inf if maximize else np.inf, matrix)
    return matrix
