import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from sklearn.base import clone
from sklearn.cluster import DBSCAN, SpectralClustering
from sklearn.datasets import make_blobs, make_moons, make_swiss_roll
from sklearn.manifold import TSNE, Isomap, trustworthiness
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.semi_supervised import LabelPropagation, LabelSpreading
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks.datasets import hide_labels
from bmatch.graphlearn import BEdgeCoverGraph, BMatchingGraph, GraphLabelPropagation

both = pytest.mark.parametrize("Builder", [BMatchingGraph, BEdgeCoverGraph])
no_warnings = pytest.mark.filterwarnings("error")
MOONS = make_moons(300, noise=0.05, random_state=0)


def checks_that_cannot_apply(estimator):
    if getattr(estimator, "unlabeled", None) == -1:
        return {
            "check_classifiers_classes": "it uses -1 as a class, which here marks a missing label; "
            "scikit-learn exempts its own semi-supervised estimators by name"
        }
    return {}


@pytest.mark.filterwarnings("ignore:b is", "ignore:.*have no label")
@parametrize_with_checks(
    [
        BMatchingGraph(),
        BEdgeCoverGraph(),
        BEdgeCoverGraph(3, mode="affinity", connect=True),
        BMatchingGraph(3, metric="precomputed"),
        GraphLabelPropagation(),
        GraphLabelPropagation(BMatchingGraph(3), method="harmonic", unlabeled=None),
    ],
    expected_failed_checks=checks_that_cannot_apply,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@both
@pytest.mark.filterwarnings("error", "ignore:Graph is not fully connected")
@pytest.mark.parametrize(
    "mode, affinity",
    [("affinity", "precomputed"), ("distance", "precomputed_nearest_neighbors")],
)
def test_spectral_clustering(Builder, mode, affinity):
    X, y = MOONS
    clustering = SpectralClustering(2, affinity=affinity, n_neighbors=10, random_state=0)
    labels = make_pipeline(Builder(10, mode=mode, connect=True), clustering).fit_predict(X)
    assert adjusted_rand_score(y, labels) == 1


@both
@no_warnings
def test_isomap_unrolls_the_swiss_roll_and_new_points(Builder):
    X, position = make_swiss_roll(900, random_state=0)
    model = make_pipeline(Builder(6, connect=True), Isomap(n_neighbors=6, metric="precomputed"))
    assert abs(spearmanr(model.fit_transform(X[:850])[:, 0], position[:850])[0]) > 0.98
    assert abs(spearmanr(model.transform(X[850:])[:, 0], position[850:])[0]) > 0.98


@both
@no_warnings
def test_tsne(Builder):
    X = make_blobs(90, n_features=5, centers=4, random_state=0)[0]
    tsne = TSNE(metric="precomputed", perplexity=5, init="random", max_iter=400, random_state=0)
    assert trustworthiness(X, make_pipeline(Builder(16), tsne).fit_transform(X)) > 0.9


@both
@no_warnings
def test_dbscan(Builder):
    X, y = MOONS
    labels = make_pipeline(Builder(10), DBSCAN(0.25, metric="precomputed")).fit_predict(X)
    assert adjusted_rand_score(y, labels) == 1


@both
@no_warnings
def test_neighbors_classifier(Builder):
    model = make_pipeline(Builder(6), KNeighborsClassifier(metric="precomputed"))
    assert cross_val_score(model, *MOONS, cv=2).min() > 0.98


@both
@no_warnings
@pytest.mark.parametrize("Model", [LabelSpreading, LabelPropagation])
def test_builder_as_the_kernel_of_scikit_learn(Builder, Model):
    X, y = MOONS
    kernel = Builder(8)
    model = Model(kernel=kernel, max_iter=5000).fit(X[:250], hide_labels(y[:250], 10, 0))
    assert (model.transduction_ == y[:250]).mean() > 0.96
    assert model.score(X[250:], y[250:]) > 0.98
    # Another model's use of the same builder must not leak into this one.
    Model(kernel=kernel).fit(X[:250] + 5, y[:250])
    assert model.score(X[250:], y[250:]) > 0.98
    assert model.score(X[:250], y[:250]) > 0.98


def test_grid_search_on_partial_labels_then_clone_and_pickle():
    X, y = MOONS
    shown = hide_labels(y, 9, 0)
    pipeline = make_pipeline(StandardScaler(), GraphLabelPropagation(BEdgeCoverGraph(connect=True)))
    grid = {
        "graphlabelpropagation__graph__b": [6, 120],
        "graphlabelpropagation__method": ["auto", "harmonic"],
    }
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, shown)
    assert search.best_params_["graphlabelpropagation__graph__b"] == 6
    assert search.best_score_ == 1
    best, new = search.best_estimator_, X + 0.01
    for copy in (pickle.loads(pickle.dumps(best)), clone(best).fit(X, shown)):
        assert (copy.predict_proba(new) == best.predict_proba(new)).all()


def test_precomputed_input_is_split_on_both_axes_and_follows_a_builder():
    X, y = MOONS
    builder = BEdgeCoverGraph(mode="affinity")
    model = GraphLabelPropagation("precomputed")
    assert cross_val_score(model, builder.fit_transform(X), y, cv=3).min() > 0.98
    assert make_pipeline(builder, model).fit(X, hide_labels(y, 2, 0)).score(X + 0.01, y) > 0.98


@no_warnings
def test_data_frames_keep_their_feature_names():
    X, y = pd.DataFrame(MOONS[0], columns=["a", "b"]), MOONS[1]
    model = GraphLabelPropagation().fit(X, hide_labels(y, 2, 0))
    assert model.score(X + 0.01, y) > 0.98
    with pytest.raises(ValueError, match="feature names"):
        model.predict(X[["b", "a"]])
    assert np.array_equal(BMatchingGraph().fit(X).feature_names_in_, ["a", "b"])
