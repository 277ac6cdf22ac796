"""A scorer and a splitter for scikit-learn's model selection on partly labelled data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import get_scorer
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import _safe_indexing, check_random_state, indexable

from ..core._arrays import Ints
from ..core._runtime.validation import check_integer
from ._propagation.labels import deal_folds, encode_labels, known_labels


@dataclass(frozen=True)
class _LabeledScorer:
    scorer: Callable[..., float]
    unlabeled: Any

    def __call__(
        self, estimator: Any, X: Any, y: Any, sample_weight: ArrayLike | None = None
    ) -> float:
        known, labels = known_labels(y, self.unlabeled)
        X, _, weights = indexable(X, known, sample_weight)
        options = {} if weights is None else {"sample_weight": np.asarray(weights)[known]}
        return self.scorer(estimator, _safe_indexing(X, np.flatnonzero(known)), labels, **options)

    def _accept_sample_weight(self) -> bool:
        """A search asks this of each of several scorers before it passes weights on."""
        return True


def labeled_scorer(
    scoring: str | Callable[..., float] = "accuracy", *, unlabeled: Any = -1
) -> Callable[..., float]:
    """A scorer that looks only at the rows that have a label.

    Parameters
    ----------
    scoring : str or callable, default="accuracy"
        The name of one of scikit-learn's scorers, or a scorer such as `make_scorer` returns.
    unlabeled : object, default=-1
        The entry of y that marks a sample without a label. None, NaN and blank text always do.

    Returns
    -------
    scorer : callable
        `scorer(estimator, X, y, sample_weight=None)`, for the `scoring` of `GridSearchCV` or
        `cross_validate`.

    Notes
    -----
    **Guarantee.** The score is that of `scoring` on the labelled rows alone. The estimator is not
    asked about the others.

    **Cost.** A pass over y and a copy of the labelled rows of X, beside the cost of `scoring`.

    Examples
    --------
    >>> from bmatch.graphlearn import GraphLabelPropagation, labeled_scorer
    >>> X, y = [[0.0], [1.0], [2.0], [10.0], [11.0], [12.0]], [0, -1, -1, -1, -1, 1]
    >>> labeled_scorer("f1_macro")(GraphLabelPropagation().fit(X, y), X, y)
    1.0
    """
    if not (isinstance(scoring, str) or callable(scoring)):
        raise TypeError(
            f"scoring must be a scorer or its name, not {scoring!r}; for several metrics, make a "
            "dict with a labeled_scorer for each"
        )
    return _LabeledScorer(get_scorer(scoring), unlabeled)


class LabeledKFold(BaseCrossValidator):
    """Stratified folds that test on labelled rows only, and always train on the unlabelled ones.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds, at least 2.
    shuffle : bool, default=False
        Whether each class's labels are dealt to the folds in random order, or in that of the rows.
    random_state : int or RandomState, optional
        The source of that order.
    unlabeled : object, default=-1
        The entry of y that marks a sample without a label. None, NaN and blank text always do.

    Notes
    -----
    **Guarantee.** Each label is tested once, except a class's only label, which stays in every
    training set. So every class has a label in every training set. A class's numbers of labels in
    two test folds differ by at most one.

    **Cost.** A sort of the labels, and O(n) time and memory for each fold of n samples.

    Examples
    --------
    >>> from bmatch.graphlearn import LabeledKFold
    >>> y = [0, 0, -1, 1, 1, -1]
    >>> [(train.tolist(), test.tolist()) for train, test in LabeledKFold(2).split(y, y)]
    [([1, 2, 4, 5], [0, 3]), ([0, 2, 3, 5], [1, 4])]
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        shuffle: bool = False,
        random_state: Any = None,
        unlabeled: Any = -1,
    ):
        if shuffle not in (True, False):
            raise TypeError(f"shuffle must be True or False, not {shuffle!r}")
        if random_state is not None and not shuffle:
            raise ValueError("random_state has no effect without shuffle=True")
        self.n_splits = check_integer("n_splits", n_splits, 2)
        self.shuffle = shuffle
        self.random_state = random_state
        self.unlabeled = unlabeled

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds.

        Parameters
        ----------
        X, y, groups : object, optional
            Not used.

        Returns
        -------
        n_splits : int
            As given to the constructor.
        """
        return self.n_splits

    def _iter_test_indices(
        self, X: Any = None, y: Any = None, groups: Any = None
    ) -> Iterator[Ints]:
        codes = encode_labels(y, self.unlabeled)[1]
        rng = check_random_state(self.random_state)
        folds = deal_folds(
            codes, self.n_splits, rng.permutation(len(codes)) if self.shuffle else None
        )
        if (count := sum(map(len, folds))) < self.n_splits:
            raise ValueError(
                f"n_splits is {self.n_splits}, but only {count} labels can be held out, since a "
                "class's only label never is; lower n_splits or label more samples"
            )
        yield from folds
