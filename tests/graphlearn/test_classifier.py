import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.datasets import load_digits, make_blobs, make_moons
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsTransformer, kneighbors_graph
from sklearn.semi_supervised import LabelSpreading

from benchmarks.datasets import DATASETS, hide_labels
from bmatch.core import Graph
from bmatch.core._runtime.threads import resolve_threads
from bmatch.graphlearn import BEdgeCoverGraph, BMatchingGraph, GraphLabelPropagation
from tests.graphlearn.helpers import path, points, random_affinities

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", ["auto", "harmonic", "spreading", "poisson"])


def on_graph(W, y, **options):
    return GraphLabelPropagation("precomputed", **options).fit(W, y)


def problem(seed, n=60):
    y = np.full(n, -1)
    y[np.random.default_rng(seed).choice(n, 7, replace=False)] = [0, 0, 0, 1, 1, 2, 3]
    return random_affinities(n, seed), y, (y[:, None] == np.arange(4)).astype(float)


def normalized(scores):
    return scores / scores.sum(axis=1, keepdims=True)


def ends_labelled(n):
    return np.r_[0, np.full(n - 2, -1), 1]


@pytest.mark.parametrize("seed", range(4))
def test_harmonic_is_the_limit_of_algorithm_17(seed):
    W, y, Y = problem(seed)
    F = Y.copy()
    for _ in range(3000):
        F = normalized(W) @ F
        F[y >= 0] = Y[y >= 0]
    np.testing.assert_allclose(on_graph(W, y, method="harmonic").label_distributions_, F, atol=1e-5)
    weighted = normalized(F * Y.sum(axis=0) / F[y < 0].sum(axis=0))
    model = on_graph(W, y, method="harmonic", class_mass=True)
    np.testing.assert_allclose(model.label_distributions_, weighted, atol=1e-5)


@pytest.mark.parametrize("alpha", [0.2, 0.9])
def test_spreading_agrees_with_scikit_learn(alpha):
    W, y, _ = problem(0)
    peer = LabelSpreading(kernel=lambda X, Y: W, alpha=alpha, tol=1e-14, max_iter=2000).fit(W, y)
    model = on_graph(W, y, method="spreading", alpha=alpha, tol=1e-10)
    np.testing.assert_allclose(model.label_distributions_, peer.label_distributions_, atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("damping", [0, 0.05])
def test_poisson_follows_a_direct_solve(seed, damping):
    W, y, Y = problem(seed)
    degrees = W.sum(axis=1)
    Y[y >= 0] -= Y[y >= 0].mean(axis=0)
    U = np.linalg.pinv(np.diag((1 + damping) * degrees) - W, 1e-12) @ Y
    U -= degrees @ U / degrees.sum()
    model = on_graph(W, y, method="poisson", damping=damping, tol=1e-10)
    logs = np.log(model.label_distributions_[y < 0])
    centred = logs - logs.mean(axis=1, keepdims=True)
    directions = [A / np.linalg.norm(A, axis=1, keepdims=True) for A in (centred, U[y < 0])]
    np.testing.assert_allclose(*directions, atol=1e-6)
    assert (model.transduction_[y >= 0] == y[y >= 0]).all()


def test_poisson_treats_each_component_alone():
    (A, a, _), (B, b, _) = problem(0), problem(1)
    b[b > 1] = -1
    whole = sp.block_diag([A, B, path(5)])
    labels = on_graph(whole, np.r_[a, b, 3, [-1] * 4], method="poisson").transduction_
    parts = [on_graph(W, y, method="poisson").transduction_ for W, y in ((A, a), (B, b))]
    assert (labels == np.r_[*parts, [3] * 5]).all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "harmonic", "class_mass": True},
        {"method": "poisson"},
        {"method": "spreading", "n_refine": 1},
    ],
)
def test_a_label_that_its_neighbours_contradict_is_kept(options):
    y = np.array([0, 0, 0, 1, 0, 0, -1, -1, -1, 1])
    model = GraphLabelPropagation("precomputed", **options).fit(path(10), y)
    np.testing.assert_allclose(model.label_distributions_[y >= 0], np.eye(2)[y[y >= 0]], atol=1e-12)


def test_refinement_averages_the_predicted_classes():
    W, y, Y = problem(0)
    F = np.eye(4)[on_graph(W, y, method="harmonic").transduction_]
    for _ in range(2):
        F = 0.2 * F + 0.8 * normalized(W) @ F
        F[y >= 0] = Y[y >= 0]
    np.testing.assert_allclose(
        on_graph(W, y, method="harmonic", n_refine=2).label_distributions_, F, atol=1e-15
    )


@every_method
@pytest.mark.parametrize("n", [200, 1000])
def test_a_long_path_is_cut_in_the_middle(method, n):
    model = on_graph(path(n), ends_labelled(n), method=method)
    assert (model.transduction_ == (np.arange(n) >= n // 2)).all()
    if method == "harmonic":
        np.testing.assert_allclose(
            model.label_distributions_[:, 1], np.linspace(0, 1, n), atol=1e-4
        )


def test_scores_far_below_the_tolerance_are_still_right():
    model = on_graph(path(200), ends_labelled(200), method="spreading", alpha=0.2)
    assert (model.transduction_ == (np.arange(200) >= 100)).all()


def test_scores_that_underflow_and_an_unfinished_solve_warn():
    with pytest.warns(ConvergenceWarning, match="too faintly"):
        model = on_graph(path(1000), ends_labelled(1000), method="spreading", alpha=0.2)
    np.testing.assert_allclose(model.label_distributions_.sum(axis=1), 1)
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        on_graph(path(200), ends_labelled(200), method="harmonic", max_iter=5)


@every_method
@pytest.mark.parametrize("link", [1e-7, 1e-9, 1e-12])
def test_a_faintly_attached_cluster_takes_the_class_it_hangs_on(method, link):
    W = sp.block_diag([path(20), np.ones((8, 8))]).toarray()
    W[17, 20] = W[20, 17] = link
    with warnings.catch_warnings():
        if link < 1e-9:  # rounding alone can then keep the residual above the tolerance
            warnings.filterwarnings("ignore", "the solve stopped after")
        model = on_graph(W, np.r_[ends_labelled(20), [-1] * 8], method=method)
    assert (model.transduction_[20:] == 1).all()


@every_method
def test_a_component_without_labels_gets_the_prior_and_one_warning(method):
    W = sp.block_diag([path(4), path(3), [[0]]])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = on_graph(W, [0, 1, -1, 1, -1, -1, -1, -1], method=method)
    assert len(caught) == 1 and "4 of 8 samples" in str(caught[0].message)
    assert model.unreached_.tolist() == [False] * 4 + [True] * 4
    np.testing.assert_allclose(model.label_distributions_[4:], [[1 / 3, 2 / 3]] * 4)
    np.testing.assert_allclose(model.label_distributions_.sum(axis=1), 1)
    np.testing.assert_allclose(model.predict_proba(np.zeros((1, 8))), [[1 / 3, 2 / 3]])


@every_method
def test_one_neighbour_reaches_everyone(method):
    X, y = [[0.0], [1.0], [3.0]], [-1, -1, 7]
    for model in (
        GraphLabelPropagation(BEdgeCoverGraph(1), method=method).fit(X, y),
        on_graph(kneighbors_graph(X, 1), y, method=method),
    ):
        assert model.transduction_.tolist() == [7, 7, 7] and not model.unreached_.any()


@pytest.mark.parametrize(
    "y",
    [
        ["a", -1, -1, "b"],
        ["a", "-1", None, "b"],
        ["a", np.nan, -1.0, "b"],
        np.array(["a", -1, -1, "b"]),
        np.array(["a", -1, None, "b"], dtype=object),
        pd.Series(["a", None, "-1", "b"], dtype="string"),
        pd.Categorical(["a", None, None, "b"]),
    ],
)
def test_the_marker_is_never_a_class(y):
    model = on_graph(path(4), y)
    assert model.classes_.tolist() == ["a", "b"]
    assert model.transduction_.tolist() == list("aabb")
    assert model.score(path(4), y) == 1


@pytest.mark.parametrize(
    "y, marker, classes",
    [
        ([-1, 0, 0, 1], 0, [-1, 1]),
        ([-1, None, None, 1], None, [-1, 1]),
        (["x", "?", "?", "y"], "?", ["x", "y"]),
        (np.array([2, np.nan, -1, 5]), -1, [2, 5]),
        (np.array([2, 255, 255, 5], np.uint8), 255, [2, 5]),
        (pd.array([2, None, None, 5], dtype="Int64"), -1, [2, 5]),
    ],
)
def test_other_markers(y, marker, classes):
    assert on_graph(path(4), y, unlabeled=marker).transduction_.tolist() == sorted(classes * 2)


def test_every_form_of_a_precomputed_graph_gives_one_answer():
    W, y, _ = problem(0)
    X = points(60)
    expected = on_graph(W, y).label_distributions_
    wide = sp.csr_array(W)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    models = [on_graph(A, y) for A in (wide, sp.coo_matrix(W), np.triu(W) + np.eye(60), W * 1e200)]
    models += [GraphLabelPropagation(A).fit(X, y) for A in (sp.csc_array(W), Graph.from_scipy(W))]
    for model in models:
        np.testing.assert_allclose(model.label_distributions_, expected, atol=1e-9)
    nearest = np.argsort(np.linalg.norm(X, axis=1))[:10]
    np.testing.assert_allclose(models[-1].predict_proba([[0, 0, 0]])[0], expected[nearest].mean(0))


def test_a_large_sparse_graph_is_not_densified():
    n = 200_000
    leaves = np.arange(2, n)
    stars = sp.coo_array((np.ones(n - 2), (leaves % 2, leaves)), shape=(n, n))
    assert (
        on_graph(stars, np.r_[0, 1, np.full(n - 2, -1)]).transduction_ == np.arange(n) % 2
    ).all()


@pytest.mark.parametrize(
    "graph",
    [
        None,
        BMatchingGraph(8),
        BEdgeCoverGraph(8, mode="connectivity"),
        KNeighborsTransformer(n_neighbors=8),
        KNeighborsTransformer(n_neighbors=8, mode="connectivity"),
    ],
)
def test_two_labels_separate_two_moons_and_new_points(graph):
    X, y = make_moons(500, noise=0.05, random_state=0)
    model = GraphLabelPropagation(graph).fit(X[:400], hide_labels(y[:400], 1, 0))
    assert (model.transduction_ == y[:400]).all()
    assert model.score(X[400:], y[400:]) == model.score(X[:400], y[:400]) == 1
    assert not hasattr(graph, "n_features_in_")


def test_new_points_get_the_weighted_mean_of_their_neighbours():
    X, new = points(), points(20, seed=1)
    model = GraphLabelPropagation(BEdgeCoverGraph(5, mode="affinity"))
    model.fit(X, hide_labels((X[:, 0] > 0).astype(int), 3, 0))
    expected = normalized(model.graph_.transform(new) @ model.label_distributions_)
    np.testing.assert_allclose(model.predict_proba(new), expected)
    np.testing.assert_allclose(model.predict_proba(X[:9]), model.label_distributions_[:9])


@pytest.mark.parametrize("container", [np.asarray, np.float32, sp.csr_array])
@pytest.mark.parametrize("graph", [None, BMatchingGraph(3), KNeighborsTransformer(n_neighbors=3)])
@pytest.mark.parametrize("odd_one", [0, 17])
def test_a_new_copy_gets_the_mean_of_all_the_fitted_copies(container, graph, odd_one):
    X, y = np.repeat([[0.0, 1.0], [1.0, 0.0]], 40, axis=0), np.repeat([0, 1], 40)
    y[odd_one], X[odd_one, 0] = 1, -0.0
    model = GraphLabelPropagation(graph).fit(container(X), y)
    assert (model.transduction_ == y).all()
    expected = np.repeat([[39 / 40, 1 / 40], [0, 1]], 40, axis=0)
    for rows in (slice(None), [0, 79]):
        found = model.predict_proba(container(X[rows]))
        np.testing.assert_allclose(found, expected[rows], atol=1e-9)


def rays():
    """Two classes that differ in direction, and whose lengths vary far more."""
    rng = np.random.default_rng(0)
    y = np.arange(200) % 2
    directions = np.eye(2, 6)[y] + 1 + rng.normal(0, 0.1, (200, 6))
    return directions * 10 ** rng.uniform(-4, 4, (200, 1)), y


def test_metric_reaches_the_default_graph():
    X, y = rays()
    shown = hide_labels(y, 4, 0)
    model = GraphLabelPropagation(metric="cosine").fit(X, shown)
    assert (model.transduction_ == y).all() and model.score(7 * X, y) == 1
    assert (GraphLabelPropagation().fit(X, shown).transduction_ == y).mean() < 0.9
    model = GraphLabelPropagation(metric="precomputed")
    assert cross_val_score(model, pairwise_distances(X, metric="cosine"), y, cv=2).min() == 1


def test_a_metric_for_missing_values_lets_them_in():
    X, y = make_blobs(100, n_features=6, centers=2, random_state=0)
    X[np.arange(100), np.arange(100) % 6] = np.nan
    model = GraphLabelPropagation(metric="nan_euclidean").fit(X, hide_labels(y, 1, 0))
    assert model.score(X + 0.1, y) == 1


def test_n_jobs_counts_threads_as_scikit_learn_does():
    X, y = points(20), np.arange(20) % 2
    allowed = resolve_threads()
    for n_jobs, n_threads in ((3, 3), (-1, allowed), (-2, max(1, allowed - 1)), (-999, 1)):
        assert GraphLabelPropagation(n_jobs=n_jobs).fit(X, y).graph_.n_threads == n_threads


def test_a_pickle_from_before_metric_and_n_jobs_predicts_and_refits():
    X, y = make_blobs(60, centers=[[0, 0], [9, 9]], random_state=0)
    old = GraphLabelPropagation().fit(X, hide_labels(y, 1, 0))
    del old.metric, old.n_jobs, old._copies, old.recipe_
    model = pickle.loads(pickle.dumps(old))
    assert model.score(X + 0.1, y) == clone(model).fit(X, y).score(X, y) == 1
    assert repr(model) == "GraphLabelPropagation()"


def test_score_skips_unlabelled_rows_and_takes_weights():
    model = on_graph(path(4), [0, -1, -1, 1])
    assert model.score(np.eye(4), [0, 1, -1, 1], sample_weight=[1, 2, 50, 1]) == 0.5


@every_method
def test_class_prior_sets_the_shares(method):
    X, y = make_blobs([700, 200, 100], centers=[[0, 0], [3, 0], [0, 3]], random_state=0)
    shown = hide_labels(y, 2, 0)
    plain = GraphLabelPropagation(method=method).fit(X, shown)
    model = GraphLabelPropagation(method=method, class_prior={2: 1, 1: 2, 0: 7}).fit(X, shown)
    np.testing.assert_allclose(np.bincount(model.transduction_) / 1000, [0.7, 0.2, 0.1], atol=0.03)
    assert (model.transduction_ == y).mean() > (plain.transduction_ == y).mean()


def test_digits_with_ten_labels_a_class_on_any_number_of_threads():
    X, y = load_digits(return_X_y=True)
    shown = hide_labels(y, 10, 0)
    one, many = (GraphLabelPropagation(n_threads=n).fit(X, shown) for n in (1, 2))
    assert (one.transduction_ == y)[shown < 0].mean() >= 0.95
    assert (one.label_distributions_ == many.label_distributions_).all()


def test_one_label_a_class_on_mnist(data):
    X, y = DATASETS["mnist_5k"]()
    shown = hide_labels(y, 1, 0)
    assert (GraphLabelPropagation().fit(X, shown).transduction_ == y).mean() > 0.6


@pytest.mark.parametrize(
    "options, y, message",
    [
        ({}, [-1, -1, None, -1], "no labelled sample"),
        ({}, [0, 1, -1], "inconsistent numbers of samples"),
        ({}, [0.5, 1.5, -1, -1], "Unknown label type"),
        ({}, ["a", 2, -1, -1], "mixes strings and numbers"),
        ({"method": "poison"}, [0, 1, -1, -1], "did you mean 'poisson'"),
        ({"alpha": 1}, [0, 1, -1, -1], "alpha"),
        ({"tol": 0}, [0, 1, -1, -1], "tol"),
        ({"damping": -1}, [0, 1, -1, -1], "damping"),
        ({"class_prior": [1, 2, 3]}, [0, 1, -1, -1], "for each of the classes"),
        ({"class_prior": [1, 0]}, [0, 1, -1, -1], "positive"),
        ({"class_prior": {0: 1, 2: 1}}, [0, 1, -1, -1], "keys"),
        ({"n_jobs": 0}, [0, 1, -1, -1], "n_jobs"),
        ({"n_jobs": 1, "n_threads": 2}, [0, 1, -1, -1], "only one"),
        ({"metric": "cosin"}, [0, 1, -1, -1], "metric"),
        ({"metric": "cosine", "graph": BEdgeCoverGraph(2)}, [0, 1, -1, -1], "to its builder"),
        ({"graph": "knn"}, [0, 1, -1, -1], "graph must be"),
        ({"graph": "precomputed"}, [0, 1, -1, -1], "must be square"),
    ],
)
def test_bad_input(options, y, message):
    with pytest.raises(ValueError, match=message):
        GraphLabelPropagation(**options).fit(np.abs(points(4)), y)


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
def test_negative_affinities_and_nan_are_refused(container):
    W = path(4).toarray()
    W[2, 1] = -0.5
    with pytest.raises(ValueError, match=r"entry \(2, 1\) is -0.5"):
        on_graph(container(W), [0, -1, -1, 1])
    with pytest.raises(ValueError, match=r"entry \(2, 1\) is -0.5"):
        on_graph(path(4), [0, -1, -1, 1]).predict(container(W))
    W[2, 1] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        GraphLabelPropagation().fit(container(W), [0, -1, -1, 1])
