"""The default inference on shapes and class sizes that need different answers."""

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import recall_score

from benchmarks.datasets import hide_labels
from bmatch.core import Graph
from bmatch.graphlearn import GraphLabelPropagation
from bmatch.graphlearn._propagation import auto
from bmatch.graphlearn._propagation import systems as propagation
from bmatch.graphlearn._propagation.priors import Balance, balance_classes
from bmatch.graphlearn._propagation.systems import Propagator
from tests.graphlearn.helpers import path, random_affinities

pytestmark = pytest.mark.filterwarnings("error")


def default_graph(X, y):
    return GraphLabelPropagation().fit(X, y).graph_.transform(X)


def on_graph(W, y, **options):
    return GraphLabelPropagation("precomputed", **options).fit(W, y)


def rare_and_common(distance, seed, n=2000):
    y = (np.arange(n) < n // 20).astype(int)
    X = np.random.default_rng(seed).normal(size=(n, 5))
    X[:, 0] += distance * y
    return X, y


def test_two_noisy_moons_from_one_label_each():
    X, y = make_moons(1000, noise=0.1, random_state=0)
    W = default_graph(X, y)
    models = [on_graph(W, hide_labels(y, 1, seed)) for seed in range(8)]
    assert np.mean([model.transduction_ == y for model in models]) >= 0.97
    assert all((model.label_distributions_[np.arange(1000), y] > 1e-6).all() for model in models)


def test_a_rare_cluster_is_not_inflated_by_having_half_of_the_labels():
    X, y = rare_and_common(4, seed=0)
    W = default_graph(X, y)
    guesses = np.array([on_graph(W, hide_labels(y, 10, seed)).transduction_ for seed in range(4)])
    assert (guesses == y).mean() >= 0.98
    assert min(recall_score(y, guess) for guess in guesses) > 0.7


def test_equal_classes_in_many_dimensions_do_not_collapse_into_one():
    X, y = make_blobs(900, centers=3.7 * np.eye(3, 40), random_state=0)
    W, draws = default_graph(X, y), [hide_labels(y, 1, seed) for seed in range(4)]
    auto, plain = (
        np.mean([on_graph(W, shown, method=method).transduction_ == y for shown in draws])
        for method in ("auto", "harmonic")
    )
    assert auto > 0.95 and plain < auto - 0.1


def test_a_fair_sample_of_labels_shows_that_an_overlapping_class_is_rare():
    X, y = rare_and_common(1, seed=1)
    shown = np.where(np.arange(len(y)) % 5, -1, y)
    model = GraphLabelPropagation().fit(X, shown)
    balanced = GraphLabelPropagation(class_prior="uniform").fit(X, shown)
    assert (model.transduction_ == y).mean() > 0.94 > 0.8 > (balanced.transduction_ == y).mean()
    scores = model.validation_scores_
    assert scores[model.recipe_] > scores["poisson"] + 0.05


@pytest.mark.parametrize("n_hidden", [1, 5, 150])
def test_unlabelled_rows_of_one_class_are_not_shared_out_among_all(n_hidden):
    X, y = make_blobs([300] * 3, centers=5 * np.eye(3), shuffle=False, random_state=0)
    shown = np.where(np.arange(900) < n_hidden, -1, y)
    assert (GraphLabelPropagation().fit(X, shown).transduction_[:n_hidden] == 0).mean() > 0.97


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_refine": 0},
        {"class_prior": "uniform"},
        {"class_mass": True},
        {"method": "harmonic"},
        {"method": "poisson", "n_refine": 3},
    ],
)
def test_a_class_has_some_probability_in_its_components_and_none_elsewhere(options):
    y = np.full(60, -1)
    y[[0, 20, 39, 45]] = 0, 1, 2, 1
    found = on_graph(sp.block_diag([path(40), path(20)]), y, **options).label_distributions_
    assert (found[:40].astype(np.float32) > 0).all()
    assert (found[40:] == [0, 1, 0]).all()
    np.testing.assert_allclose(found.sum(axis=1), 1)


@pytest.mark.parametrize("method", ["auto", "harmonic", "spreading", "poisson"])
def test_the_solvers_noise_gives_no_class_to_another_component(method):
    rng = np.random.default_rng(0)
    W = sp.block_diag([path(n).toarray() * rng.uniform(0.1, 1, n) for n in (90, 70)])
    y = np.full(160, -1)
    y[[0, 40, 89, 100, 150]] = 0, 1, 2, 1, 3
    found = on_graph(W + W.T, y, method=method).label_distributions_
    assert not found[:90, 3].any() and not found[90:, [0, 2]].any()
    np.testing.assert_allclose(found.sum(axis=1), 1)


@pytest.mark.parametrize("class_mass", [False, True])
def test_auto_obeys_class_mass_and_runs_what_it_reports(class_mass):
    X, y = make_blobs(300, centers=3, cluster_std=3, random_state=0)
    shown = hide_labels(y, 6, 0)
    model = GraphLabelPropagation(class_mass=class_mass, damping=0.01, n_refine=0).fit(X, shown)
    assert model.class_mass_ is class_mass
    assert model.recipe_ == model.method_ + "+class_mass" * class_mass
    named = GraphLabelPropagation(method=model.method_, class_mass=class_mass, damping=0.01)
    assert (named.fit(X, shown).label_distributions_ == model.label_distributions_).all()


def test_the_held_out_accuracy_is_that_of_fits_without_those_labels():
    X, y = make_blobs(300, centers=3, cluster_std=3, random_state=0)
    W, shown = default_graph(X, y), hide_labels(y, 9, 0)
    by_class = np.concatenate([np.flatnonzero(shown == c) for c in range(3)])
    right = []
    for fold in (by_class[start::3] for start in range(3)):
        fewer = np.where(np.isin(np.arange(300), fold), -1, shown)
        right.append(
            on_graph(W, fewer, method="harmonic", n_refine=5).transduction_[fold] == y[fold]
        )
    assert 0.4 < np.mean(right) < 1
    assert on_graph(W, shown).validation_scores_["harmonic"] == pytest.approx(np.mean(right))
    assert on_graph(W, hide_labels(y, 1, 0)).validation_scores_ == {}


def test_a_large_graph_tries_only_harmonic_recipes(monkeypatch):
    monkeypatch.setattr(auto, "_LARGE", 0)
    X, y = rare_and_common(4, seed=0)
    model = GraphLabelPropagation().fit(X, hide_labels(y, 10, 0))
    assert {name.partition("+")[0] for name in model.validation_scores_} == {"harmonic"}
    assert (model.transduction_ == y).mean() > 0.97


@pytest.mark.parametrize("region", [1, 7, 64])
@pytest.mark.parametrize("method", ["auto", "harmonic", "poisson", "spreading"])
def test_renumbering_changes_no_answer(monkeypatch, region, method):
    W = sp.block_diag([random_affinities(90, 0), [[0]], path(5), random_affinities(40, 1)]).tocsr()
    y = np.full(136, -1)
    y[[3, 50, 80, 100, 130]] = range(5)
    order = np.random.default_rng(0).permutation(136)
    W, y = W[order][:, order], y[order]
    with pytest.warns(UserWarning, match="6 of 136"):
        expected = on_graph(W, y, method=method, tol=1e-10)
        monkeypatch.setattr(propagation, "_REGION", region)
        found = on_graph(W, y, method=method, tol=1e-10)
    np.testing.assert_allclose(found.label_distributions_, expected.label_distributions_, atol=1e-6)
    assert (found.unreached_ == np.isin(order, range(90, 96))).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_classes, n_steps", [(2, 1), (4, 4), (5, 3), (16, 2), (19, 5)])
def test_walks_and_conductances_follow_dense_products(dtype, n_classes, n_steps):
    W = random_affinities(70, n_classes)
    guesses = np.random.default_rng(0).permutation(70).astype(np.int32) % n_classes
    codes = np.where(np.arange(70) % 9, -1, guesses)
    propagator = Propagator(Graph.from_scipy(W), n_classes, 1)
    expected = members = np.eye(n_classes)[guesses]
    for _ in range(n_steps):
        moved = 0.2 * expected + 0.8 * W @ expected / W.sum(axis=1, keepdims=True)
        expected = np.where(codes[:, None] >= 0, members, moved)
    found = propagator.refine(guesses, codes, n_steps, dtype)
    np.testing.assert_allclose(found, expected, atol=10 * np.finfo(dtype).eps)
    between = members.T @ W @ members
    leaving = 1 - between.diagonal() / between.sum(axis=1)
    np.testing.assert_allclose(propagator.conductances(guesses), leaving)


def test_a_class_that_owns_another_component_is_not_scaled_down_in_this_one():
    codes = np.r_[0, [-1] * 4, 1, 0, [-1] * 99]
    ramp = np.r_[np.linspace(0, 1, 6), np.zeros(100)]
    probabilities = np.column_stack([1 - ramp, ramp])
    propagator = Propagator(Graph.from_scipy(sp.block_diag([path(6), path(100)])), 2, 1)
    balanced = balance_classes(probabilities, codes, propagator, Balance("even", power=1))
    np.testing.assert_allclose(balanced, probabilities)


def test_threads_give_the_same_bits_on_a_graph_that_they_share():
    X, y = make_blobs(2500, n_features=6, centers=5, cluster_std=4, random_state=0)
    W, shown = default_graph(X, y), hide_labels(y, 2, 0)
    one, many = (on_graph(W, shown, n_threads=n).label_distributions_ for n in (1, 3))
    assert (one == many).all()
