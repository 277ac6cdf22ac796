"""Label propagation and its peers, each as a function from partial labels to all labels.

Every graph is built once, for all draws of the labels.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from .datasets import hide_labels

Labeller = Callable[[np.ndarray], np.ndarray]

PEER_NEIGHBOURS = 10


def hidden_and_guessed(
    label: Labeller, y: np.ndarray, shown: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    with warnings.catch_warnings(action="ignore"):
        return y[shown < 0], label(shown)[shown < 0]


def quality(
    label: Labeller, y: np.ndarray, hide: Callable[..., np.ndarray], draws: int
) -> np.ndarray:
    """The mean accuracy and balanced accuracy on the hidden labels, in percent."""
    from sklearn.metrics import balanced_accuracy_score

    results = []
    for seed in range(draws):
        truth, guess = hidden_and_guessed(label, y, hide(y, seed=seed))
        results.append([np.mean(truth == guess), balanced_accuracy_score(truth, guess)])
    return 100 * np.mean(results, axis=0)


def on_graph(affinities: Any, **options: Any) -> Labeller:
    from bmatch.graphlearn import GraphLabelPropagation

    model = GraphLabelPropagation("precomputed", **options)
    return lambda shown: model.fit(affinities, shown).transduction_


def default_builder(X: Any, y: np.ndarray) -> Any:
    """The fitted graph of `GraphLabelPropagation()`, which does not depend on the labels."""
    from bmatch.graphlearn import GraphLabelPropagation

    with warnings.catch_warnings(action="ignore"):
        return GraphLabelPropagation().fit(X, hide_labels(y, 1, 0)).graph_


def peers(X: Any) -> dict[str, Labeller]:
    """GraphLearning's two methods and scikit-learn's `LabelSpreading`, on exact neighbours."""
    import graphlearning
    from sklearn.neighbors import NearestNeighbors
    from sklearn.semi_supervised import LabelSpreading

    search = NearestNeighbors(n_neighbors=PEER_NEIGHBOURS).fit(X)
    distances, indices = search.kneighbors(X, PEER_NEIGHBOURS + 1)
    # Its weights divide by the last distance, which is zero among many duplicates.
    found = indices, np.maximum(distances, 1e-9)
    weights = graphlearning.weightmatrix.knn(X, PEER_NEIGHBOURS, knn_data=found)
    # The default solver of Poisson learning does not converge on a graph of several components.
    solver = "conjugate_gradient" if connected_components(weights)[0] == 1 else "gradient_descent"

    def label(model: Any, shown: np.ndarray) -> np.ndarray:
        labelled = np.flatnonzero(shown >= 0)
        return model.fit_predict(labelled, shown[labelled])

    directed = search.kneighbors_graph()
    symmetric = directed.maximum(directed.T)

    def spread(alpha: float, shown: np.ndarray) -> np.ndarray:
        model = LabelSpreading(kernel=lambda *_: symmetric.copy(), alpha=alpha, max_iter=2000)
        return model.fit(X, shown).transduction_

    return {
        "Laplace": partial(label, graphlearning.ssl.laplace(weights)),
        "Poisson": partial(label, graphlearning.ssl.poisson(weights, solver=solver)),
        **{f"LabelSpreading, {alpha}": partial(spread, alpha) for alpha in (0.9, 0.99)},
    }
