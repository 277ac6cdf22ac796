"""The semi-supervised classifier."""

from __future__ import annotations

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import accuracy_score
from sklearn.utils import get_tags
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data

from ..core._arrays import Floats
from ..core._runtime.progress import Progress
from ..core._runtime.resources import require_memory
from ..core._runtime.threads import MAX_THREADS, resolve_threads
from ..core._runtime.validation import check_choice, check_integer, check_real
from ._graphs.builders import BEdgeCoverGraph
from ._propagation import auto
from ._propagation.block_cg import BlockCG
from ._propagation.copies import find_copies
from ._propagation.inference import METHODS, Inference, Recipe, run_recipe
from ._propagation.labels import encode_labels, known_labels, read_prior
from ._propagation.priors import label_shares
from ._propagation.sources import make_source
from ._propagation.systems import Propagator, normalize_rows

_SCORE_ARRAYS = 8  # how many n_samples x n_classes arrays are alive at the peak


class GraphLabelPropagation(ClassifierMixin, BaseEstimator):
    """Spreads a few labels over a graph of all the samples.

    Parameters
    ----------
    graph : transformer, "precomputed" or matrix, optional
        How the samples are joined. By default, `BEdgeCoverGraph(20, sharpness=8)`, with a smaller b
        below 1,500 samples. The distances of a transformer in distance mode become locally scaled
        affinities. With "precomputed", X holds the affinities. Two directions of an edge are
        combined by their maximum, and the diagonal is left out.
    method : {"auto", "harmonic", "spreading", "poisson"}, default="auto"
        "auto" runs harmonic propagation under several assumptions about the sizes of the classes,
        and Poisson learning. It keeps the result that best fits the graph's clusters and the labels
        that it holds out.
    unlabeled : object, default=-1
        The entry of y that marks a sample without a label, as a number or as text. None, NaN
        and blank text always do.
    class_mass : bool, optional
        Whether to scale the total probability of each class to its prior, or else to its share of
        the labels. By default "auto" decides, and the other methods do not.
    class_prior : "uniform", mapping or array of n_classes numbers, optional
        The relative sizes of the classes. The unlabelled samples are divided in about these shares.
    alpha : float, default=0.99
        For spreading, the weight of the neighbours against a sample's own label.
    damping : float, optional
        For Poisson learning, what is added to the Laplacian, as a share of its diagonal. By
        default 0, but under "auto" at most the labelled share of the samples.
    n_refine : int, optional
        How many times the predicted classes are averaged over the neighbours in the end. By
        default 0, but 5 under "auto".
    tol : float, default=1e-6
        The residual at which a solve stops, relative to its right-hand side, for every class.
    max_iter : int, default=10000
        The most steps of one solve.
    n_threads : int, optional
        By default, as many as the process may use.
    progress : callable, optional
        Called as `progress(stage, done, total)`.
    metric : str or callable, default="euclidean"
        The distance of the default graph: any metric of `NearestNeighbors`, or "precomputed". A
        `graph` of your own brings its own metric.
    n_jobs : int, optional
        scikit-learn's name for `n_threads`: -1 is as many as the process may use, -2 one fewer.

    Attributes
    ----------
    classes_ : array of n_classes labels
        The labels that occur in y, sorted.
    transduction_ : array of n_samples labels
        The most probable class of each fitted sample.
    label_distributions_ : n_samples x n_classes array
        Each row sums to 1, and is positive for every class that is labelled in the sample's
        component. The probabilities rank the classes, but are not calibrated.
    unreached_ : array of n_samples bools
        The samples with no label in their component. They get `class_prior_`.
    class_prior_ : array of n_classes floats
        The given prior, or else each class's share of the labels.
    recipe_ : str
        What was run: the method and the steps after it, as in "harmonic+even_mass".
    method_, class_mass_ : str, bool
        That method, and whether its classes were scaled by their masses.
    validation_scores_ : dict
        The accuracy of each recipe of "auto" on the held-out labels; empty if none could be.
    graph_ : transformer or None
        The fitted copy of `graph`.
    n_iter_, residual_ : int, float
        The most steps (at least 1), and the largest relative residual, of the final solves.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : array of str
        Their names, if X had string names.

    Notes
    -----
    **Guarantee.** Each linear system is solved to the relative residual `tol` for every class, or
    a `ConvergenceWarning` says that it was not. A labelled sample keeps its label under Poisson
    learning, and whenever `n_refine` is above 0, as it is by default under "auto". Harmonic
    propagation keeps it too; spreading may change it. The result does not depend on the number of
    threads. Nothing is promised of the accuracy: `validation_scores_` estimates it.

    **Cost.** That of the graph, and then O((m + n) c) time for each step of a solve, with n
    samples, m edges and c classes. A named method solves one system, and "auto" up to eight.
    Memory is O(m + n c).

    References
    ----------
    - Zhu, Ghahramani and Lafferty, "Semi-supervised learning using Gaussian fields and harmonic
      functions", 2003.
    - Calder, Cook, Thorpe and Slepčev, "Poisson learning: graph based semi-supervised learning at
      very low label rates", 2020.

    Examples
    --------
    >>> from bmatch.graphlearn import GraphLabelPropagation
    >>> X = [[0.0], [1.0], [2.0], [10.0], [11.0], [12.0]]
    >>> model = GraphLabelPropagation().fit(X, ["low", None, None, None, None, "high"])
    >>> model.transduction_.tolist()
    ['low', 'low', 'low', 'high', 'high', 'high']
    >>> model.predict([[9.0]]).tolist()
    ['high']
    """

    def __init__(
        self,
        graph: Any = None,
        *,
        method: str = "auto",
        unlabeled: Any = -1,
        class_mass: bool | None = None,
        class_prior: Any = None,
        alpha: float = 0.99,
        damping: float | None = None,
        n_refine: int | None = None,
        tol: float = 1e-6,
        max_iter: int = 10_000,
        n_threads: int | None = None,
        progress: Progress | None = None,
        metric: Any = "euclidean",
        n_jobs: int | None = None,
    ):
        self.graph = graph
        self.method = method
        self.unlabeled = unlabeled
        self.class_mass = class_mass
        self.class_prior = class_prior
        self.alpha = alpha
        self.damping = damping
        self.n_refine = n_refine
        self.tol = tol
        self.max_iter = max_iter
        self.n_threads = n_threads
        self.progress = progress
        self.metric = metric
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any) -> Self:
        """Label every row of X from the labelled ones.

        Parameters
        ----------
        X : n_samples x n_features array or sparse matrix
            Or the n_samples x n_samples affinities or distances, if those are "precomputed".
        y : array of n_samples labels
            With `unlabeled`, None, NaN or blank text for each sample that has none.

        Returns
        -------
        self : GraphLabelPropagation
            The fitted classifier.
        """
        self._check_parameters()
        threads = resolve_threads(self._asked_threads())
        X = self._validate(X, reset=True)
        classes, codes, doubt = encode_labels(y, self.unlabeled)
        check_consistent_length(X, codes)
        if doubt:
            warnings.warn(doubt, UserWarning, stacklevel=2)
        prior = read_prior(self.class_prior, classes)
        require_memory(
            8 * _SCORE_ARRAYS * len(codes) * len(classes),
            f"propagating {len(classes):,} classes to {len(codes):,} samples",
            "use fewer classes or samples",
        )
        source = make_source(self.graph, len(codes), self._asked_threads(), self.progress)
        if self.graph is None:
            source.estimator.set_params(metric=self.metric)
        propagator = Propagator(source.fit(X, threads), len(classes), threads)
        codes = codes[propagator.order]
        solver = BlockCG(self.tol, self.max_iter, threads, self.progress)

        if self.method == "auto":
            n_refine = auto.REFINE_STEPS if self.n_refine is None else self.n_refine
            inference = Inference(
                propagator, self.alpha, self.damping, n_refine, prior, auto.SOFTNESS
            )
            outcome, scores = auto.choose_and_run(inference, self.class_mass, codes, solver)
        else:
            damping, n_refine = self.damping or 0.0, self.n_refine or 0
            inference = Inference(propagator, self.alpha, damping, n_refine, prior)
            recipe = Recipe(self.method, bool(self.class_mass))
            outcome, scores = run_recipe(inference, recipe, codes, solver), {}
        recipe, probabilities, solver = outcome
        probabilities = probabilities[propagator.places]

        self._source, self.graph_ = source, source.estimator
        self._copies = None if isinstance(self.graph, str) else find_copies(X)
        self.classes_ = classes
        self.class_prior_ = label_shares(codes) if prior is None else prior
        self.unreached_ = ~propagator.reached(codes)[propagator.places]
        probabilities[~probabilities.any(axis=1)] = self.class_prior_
        self.label_distributions_ = probabilities
        self.transduction_ = classes[probabilities.argmax(axis=1)]
        self.recipe_, self.method_ = str(recipe), recipe.method
        self.class_mass_ = recipe.class_mass or recipe.balance is not None
        self.validation_scores_ = scores
        self.n_iter_, self.residual_ = max(1, solver.n_iter), solver.residual
        self._warn_of_doubts(solver)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """For each new point, the mean of its neighbours' distributions, weighted by affinity.

        A point that equals fitted samples gets the mean of those copies, and one with no neighbour
        gets `class_prior_`.

        Parameters
        ----------
        X : n_queries x n_features array or sparse matrix
            Or the affinities or distances to the fitted samples, if those are "precomputed".

        Returns
        -------
        probabilities : n_queries x n_classes array
            Columns are in the order of `classes_`, and each row sums to 1.
        """
        check_is_fitted(self)
        X = self._validate(X, reset=False)
        votes = self._source.votes(X, resolve_threads(self._asked_threads()))
        voices = self.label_distributions_
        if self._copies is not None:
            voices = self._copies.averaged(voices)
        probabilities = normalize_rows(np.asarray(votes @ voices))
        probabilities[~probabilities.any(axis=1)] = self.class_prior_
        return probabilities

    def predict(self, X: Any) -> NDArray[Any]:
        """The most probable class of each new point.

        Parameters
        ----------
        X : n_queries x n_features array or sparse matrix
            As for `predict_proba`.

        Returns
        -------
        labels : array of n_queries labels
            Entries of `classes_`.
        """
        probabilities = self.predict_proba(X)
        return self.classes_[probabilities.argmax(axis=1)]

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy on the labelled rows, so that cross-validation works on a partial y.

        Parameters
        ----------
        X : n_queries x n_features array or sparse matrix
            As for `predict_proba`.
        y : array of n_queries labels
            As for `fit`.
        sample_weight : array of n_queries floats, optional
            What each row counts.

        Returns
        -------
        accuracy : float
            The weighted share of the labelled rows that are predicted right.
        """
        predicted = self.predict(X)
        known, labels = known_labels(y, self.unlabeled)
        check_consistent_length(predicted, known, sample_weight)
        weights = None if sample_weight is None else np.asarray(sample_weight)[known]
        return float(accuracy_score(labels, predicted[known], sample_weight=weights))

    def _check_parameters(self) -> None:
        check_choice("method", self.method, ("auto", *METHODS))
        for name in ("alpha", "tol"):
            if check_real(name, getattr(self, name), 0, 1, above=True) == 1:
                raise ValueError(f"{name} must be below 1")
        check_integer("max_iter", self.max_iter, 1)
        if self.damping is not None:
            check_real("damping", self.damping, 0)
        if self.n_refine is not None:
            check_integer("n_refine", self.n_refine)
        if self.class_mass not in (None, True, False):
            raise ValueError(f"class_mass must be True, False or None, not {self.class_mass!r}")
        if self.graph is not None and self.metric != "euclidean":
            raise ValueError(
                f"metric={self.metric!r} is for the default graph; with a graph of your own, give "
                "the metric to its builder, as in BEdgeCoverGraph(metric=...)"
            )

    def _asked_threads(self) -> int | None:
        """`n_threads`, or `n_jobs` in its terms."""
        if self.n_jobs is None:
            return self.n_threads
        if self.n_threads is not None:
            raise ValueError("n_jobs and n_threads are two names for one setting; give only one")
        n_jobs = check_integer("n_jobs", self.n_jobs, -MAX_THREADS)
        if n_jobs == 0:
            raise ValueError("n_jobs must not be 0; give a number of threads, or -1 for all")
        return n_jobs if n_jobs > 0 else max(1, resolve_threads() + 1 + n_jobs)

    def _validate(self, X: Any, reset: bool) -> Any:
        finite = "allow-nan" if get_tags(self).input_tags.allow_nan else True
        return validate_data(self, X, reset=reset, accept_sparse="csr", ensure_all_finite=finite)

    def _warn_of_doubts(self, solver: BlockCG) -> None:
        if self.unreached_.any():
            warnings.warn(
                f"{self.unreached_.sum()} of {len(self.unreached_)} samples are in components of "
                "the graph that have no label, and get the class prior; unreached_ marks them. "
                "Label one sample of each component, raise b, or build the graph with connect=True",
                UserWarning,
                stacklevel=3,
            )
        if solver.residual > self.tol:
            doubt = (
                f"the solve stopped after {solver.n_iter} steps at a relative residual of "
                f"{solver.residual:.2g}, above tol={self.tol:g}; raise max_iter or tol"
            )
        elif solver.n_unsettled:
            doubt = (
                f"the labels reach {solver.n_unsettled} samples too faintly for their classes to "
                "be trusted; lower tol or damping, raise alpha, or label samples nearer to them"
            )
        else:
            return
        warnings.warn(doubt, ConvergenceWarning, stacklevel=3)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of the first release lack these.
        super().__setstate__({"metric": "euclidean", "n_jobs": None, "_copies": None} | state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        graph = BEdgeCoverGraph(metric=self.metric) if self.graph is None else self.graph
        if hasattr(graph, "__sklearn_tags__"):
            inner = get_tags(graph).input_tags
            tags.input_tags.pairwise = inner.pairwise
            tags.input_tags.positive_only = inner.positive_only
            tags.input_tags.allow_nan = inner.allow_nan
        elif isinstance(self.graph, str):
            tags.input_tags.pairwise = tags.input_tags.positive_only = True
        return tags
