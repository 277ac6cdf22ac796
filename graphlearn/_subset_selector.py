"""Choosing the samples that stand for a data set."""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import _safe_indexing, check_consistent_length, check_random_state, indexable
from sklearn.utils.validation import check_is_fitted, validate_data

from ..core._runtime.validation import check_integer, check_real
from ..core._selection.constraints import Constraint
from ..core._selection.features import feature_objective, neighbour_metric
from ..core._selection.objective import Objective
from ..core._selection.solve import maximize
from ._neighbours.facilities import neighbour_facilities

_COUNT_DIGITS = 6  # a share that gives a whole count but for rounding must not gain a row


class SubsetSelector(BaseEstimator):
    """Choose `n_select` rows that represent all of them, such as the points to have labelled.

    It has no `transform`, since a pipeline cannot drop rows from X alone; `fit_resample` drops
    them from X and y together.

    Parameters
    ----------
    n_select : int or float, default=10
        A number of rows, or a share of them as a float.
    objective : str or callable, default="exemplars"
        "exemplars" (k-medoids, in linear memory), "facility_location" (on an n x n matrix of
        similarities), "log_determinant" (diversity), "concave_sum", "coverage", or a function that
        makes an objective from X.
    metric : str, optional
        For exemplars "euclidean" (the default), "sqeuclidean" or "cosine". For facility location
        "cosine" (the default), "euclidean", "sqeuclidean", or "precomputed" if X is similarities.
        For the log determinant "cosine" (the default), "euclidean" for a Gaussian kernel, or
        "precomputed" if X is a kernel.
    alpha : float, optional
        The power in "concave_sum" (0.5).
    n_points : int, optional
        Exemplars represent a random sample of this many rows, in place of all. Time is then linear
        in the number of rows instead of quadratic; `value_` and `bound_` refer to the sample.
    method : str, default="auto"
        A method of `bmatch.core.maximize`; "auto" is the lazy greedy.
    epsilon : float, default=0.1
        What the threshold methods give up in quality, for fewer rounds.
    random_state : int or random generator, optional
        Seeds the sample of `n_points` and the randomised methods.
    n_threads : int, optional
        By default, as many as the process may use.
    n_neighbors : int, optional
        Run exemplars or facility location on a neighbour graph, in linear memory. A row is served
        only by itself, by this many of its nearest, and by its nearest in a shortlist of likely
        exemplars. `value_` and `bound_` refer to that graph.
    neighbors : "auto", None, "approximate", faiss index or estimator, default="auto"
        The search for that graph, as in `BEdgeCoverGraph`; None is exact. "auto" is approximate for
        more than 50,000 dense rows of more than 15 features, if faiss is installed.
    stop_early : bool, default=False
        Whether to choose fewer rows when nothing is left to gain. Otherwise the rest are arbitrary,
        and a warning says so.

    Attributes
    ----------
    indices_, gains_ : arrays
        The rows in the order chosen, and what each added.
    value_, bound_, gap_ : float
        The objective, a proven bound on its optimum, and their relative distance.
    selection_ : bmatch.core.Selection
        The solver's whole result.
    n_samples_fit_, n_features_in_ : int
        The shape of X.
    feature_names_in_ : array of str
        The names of its columns, if those were strings.

    Notes
    -----
    **Guarantee.** With the default method and no constraint, `value_` is at least 1 - 1/e of the
    best that as many rows can reach. `bound_` holds under every method. With `n_points` or
    `n_neighbors`, both refer to that sample or graph, and not to all pairs of rows.

    **Cost.** For n rows of d features, exemplars take O(n d) time for each gain, at least n gains,
    and O(n d) memory. Facility location holds n^2 similarities. With `n_neighbors`, the cost is
    that of the neighbour search, and memory is linear in n.

    Examples
    --------
    >>> from bmatch.graphlearn import SubsetSelector
    >>> SubsetSelector(2).fit([[0], [1], [2], [3], [10], [11], [12]]).indices_
    array([3, 5])
    """

    # For pickles that are older than these parameters.
    n_neighbors: int | None = None
    neighbors: Any = "auto"
    stop_early = False

    def __init__(
        self,
        n_select: float = 10,
        *,
        objective: str | Callable[[Any], Objective] = "exemplars",
        metric: str | None = None,
        alpha: float | None = None,
        n_points: int | None = None,
        method: str = "auto",
        epsilon: float = 0.1,
        random_state: Any = None,
        n_threads: int | None = None,
        n_neighbors: int | None = None,
        neighbors: Any = "auto",
        stop_early: bool = False,
    ):
        self.n_select = n_select
        self.objective = objective
        self.metric = metric
        self.alpha = alpha
        self.n_points = n_points
        self.method = method
        self.epsilon = epsilon
        self.random_state = random_state
        self.n_threads = n_threads
        self.n_neighbors = n_neighbors
        self.neighbors = neighbors
        self.stop_early = stop_early

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        initial: ArrayLike | None = None,
        constraint: Constraint | None = None,
    ) -> Self:
        """Choose rows of X.

        Parameters
        ----------
        X : n_samples x n_features array or sparse matrix
            Or the n_samples x n_samples similarities, if those are "precomputed".
        y : object, optional
            Not used.
        initial : array of ints, optional
            Rows that are already chosen, such as those with a label. They count towards the value,
            but not towards `n_select`, and are not in `indices_`.
        constraint : bmatch.core.Quotas or bmatch.core.Budget, optional
            What the new rows must keep to. It may allow fewer than `n_select`.

        Returns
        -------
        self : SubsetSelector
            The fitted selector.
        """
        X = validate_data(self, X, accept_sparse="csr", dtype=[np.float64, np.float32])
        self.n_samples_fit_ = X.shape[0]
        random = self.random_state
        if not isinstance(random, np.random.Generator):
            random = check_random_state(random)
        count = self._count(X.shape[0])
        self.selection_ = maximize(
            self._objective(X, random)
            if self.n_neighbors is None
            else self._on_graph(X, count, initial),
            count,
            method=self.method,
            constraint=constraint,
            epsilon=self.epsilon,
            random_state=self.random_state if isinstance(self.random_state, Integral) else random,
            n_threads=self.n_threads,
            initial=initial,
            stop_early=self.stop_early,
        )
        self.indices_, self.gains_ = self.selection_.indices.copy(), self.selection_.gains.copy()
        self.value_, self.bound_ = self.selection_.value, self.selection_.bound
        self.gap_ = self.selection_.gap
        return self

    def fit_resample(self, X: Any, y: Any = None, **options: Any) -> tuple[Any, Any]:
        """Fit, and keep only the chosen rows.

        Parameters
        ----------
        X : n_samples x n_features array or sparse matrix
            Or the n_samples x n_samples similarities, if those are "precomputed".
        y : array of n_samples labels, optional
            It has no part in the choice.
        **options : dict
            `initial` and `constraint`, as for `fit`.

        Returns
        -------
        X_chosen : array or sparse matrix
            The chosen rows of X, in the order chosen.
        y_chosen : array or None
            Those of y, if it was given.
        """
        check_consistent_length(X, y)
        rows = self.fit(X, **options).indices_
        X, y = indexable(X, y)
        return _safe_indexing(X, rows), None if y is None else _safe_indexing(y, rows)

    def get_support(self) -> NDArray[np.bool_]:
        """Which rows were chosen.

        Returns
        -------
        mask : array of n_samples bools
            True at `indices_`.
        """
        check_is_fitted(self, "indices_")
        mask = np.zeros(self.n_samples_fit_, bool)
        mask[self.indices_] = True
        return mask

    def _count(self, n_samples: int) -> int:
        if isinstance(self.n_select, float | np.floating):
            share = check_real("n_select, as a share,", self.n_select, 0, 1, above=True)
            return math.ceil(round(share * n_samples, _COUNT_DIGITS))
        count = check_integer("n_select", self.n_select, 1)
        if count > n_samples:
            raise ValueError(f"n_select is {count}, but X has only n_samples={n_samples}; lower it")
        return count

    def _on_graph(self, X: Any, count: int, initial: ArrayLike | None) -> Objective:
        unused = {"alpha": self.alpha, "n_points": self.n_points}
        return neighbour_facilities(
            X,
            count,
            self.n_neighbors,
            neighbour_metric(self.objective, self.metric, **unused),
            neighbors=self.neighbors,
            initial=initial,
            n_threads=self.n_threads,
        )

    def _objective(self, X: Any, random: Any) -> Objective:
        if self.neighbors not in (None, "auto"):
            raise ValueError("neighbors is the search for n_neighbors; give that too")
        if callable(self.objective):
            if (self.metric, self.alpha, self.n_points) != (None, None, None):
                raise ValueError("metric, alpha and n_points are for a named objective only")
            return self.objective(X)
        points = None
        if self.n_points is not None:
            size = check_integer("n_points", self.n_points, 1)
            points = X[np.sort(random.permutation(X.shape[0])[:size])]
        return feature_objective(
            X, self.objective, metric=self.metric, alpha=self.alpha, points=points
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.metric == "precomputed"
        similarities = self.metric == "precomputed" and self.objective != "log_determinant"
        tags.input_tags.positive_only = similarities or self.objective in (
            "concave_sum",
            "coverage",
        )
        return tags
