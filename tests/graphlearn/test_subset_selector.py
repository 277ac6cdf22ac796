import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.utils.estimator_checks import parametrize_with_checks

from bmatch.core import ConcaveSum, Quotas
from bmatch.graphlearn import SubsetSelector
from bmatch.graphlearn._neighbours import facilities
from tests.selection.reference import slow_greedy

X, y = make_blobs(90, centers=[[2, 30], [30, 2], [30, 30]], cluster_std=0.5, random_state=0)


@parametrize_with_checks([SubsetSelector(2), SubsetSelector(2, n_neighbors=3)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("objective", ["exemplars", "facility_location"])
@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine"])
@pytest.mark.parametrize("container", [np.array, sp.csr_array])
def test_the_choice_is_the_greedy_k_medoid(objective, metric, container):
    points = np.random.default_rng(0).random((120, 4))
    distances = cdist(points, points, metric)
    expected = slow_greedy(lambda s: -distances[s].min(axis=0).sum(), range(120), 4)
    selector = SubsetSelector(4, objective=objective, metric=metric).fit(container(points))
    assert selector.indices_.tolist() == expected
    assert selector.value_ == pytest.approx(selector.gains_.sum()) and 0 <= selector.gap_ < 0.2


def test_a_sample_of_points_still_finds_every_cluster():
    selector = SubsetSelector(3, n_points=20, random_state=0).fit(X)
    assert sorted(y[selector.indices_]) == [0, 1, 2]


def test_a_share_a_mask_and_resampling():
    frame = pd.DataFrame(X, columns=["a", "b"], index=np.arange(90) + 100)
    selector = SubsetSelector(0.1)
    rows, labels = selector.fit_resample(frame, y)
    assert (rows.index - 100).tolist() == selector.indices_.tolist() and len(rows) == 9
    assert labels.tolist() == y[selector.indices_].tolist()
    assert np.flatnonzero(selector.get_support()).tolist() == sorted(selector.indices_)


def test_a_starting_subset_and_quotas():
    start = [np.flatnonzero(y == 0)[0], np.flatnonzero(y == 2)[0]]
    assert y[SubsetSelector(1).fit(X, initial=start).indices_].tolist() == [1]
    chosen = SubsetSelector(5).fit(X, constraint=Quotas(y, [4, 1, 0])).indices_
    assert np.bincount(y[chosen]).tolist() == [4, 1]


def test_more_exemplars_than_points_to_represent_warn_or_stop():
    points = np.random.default_rng(0).normal(size=(300, 5))
    with pytest.warns(UserWarning, match="nothing is left to gain"):
        padded = SubsetSelector(60, n_points=20, random_state=0).fit(points)
    stopped = SubsetSelector(60, n_points=20, random_state=0, stop_early=True).fit(points)
    assert len(padded.indices_) == 60 and 20 <= len(stopped.indices_) < 60
    assert stopped.indices_.tolist() == padded.indices_[padded.gains_ > 0].tolist()
    assert stopped.value_ == padded.value_


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine"])
@pytest.mark.parametrize("container", [np.array, sp.csr_array])
def test_with_all_neighbours_the_graph_is_the_dense_matrix(metric, container):
    points = np.random.default_rng(0).normal(size=(70, 20))
    squared = cdist(points, points, "sqeuclidean").mean(axis=0)
    horizon = {"euclidean": np.sqrt(squared), "sqeuclidean": squared, "cosine": 1}[metric]
    similarity = np.maximum(horizon - cdist(points, points, metric), 0)
    expected = slow_greedy(lambda s: similarity[s].max(axis=0).sum(), range(70), 6)
    selector = SubsetSelector(6, n_neighbors=100, metric=metric).fit(container(points))
    assert selector.indices_.tolist() == expected
    assert selector.value_ == pytest.approx(similarity[expected].max(axis=0).sum())


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(("width", "neighbors"), [(3, None), (32, None), (32, "approximate")])
def test_few_neighbours_come_near_the_dense_greedy(metric, width, neighbors):
    # Ten exemplars with five neighbours each would serve a fortieth of the rows.
    if neighbors:
        pytest.importorskip("faiss")
    sizes = [1000, 500, 250, 125, 125]
    points = make_blobs(sizes, n_features=width, cluster_std=2, random_state=0)[0]
    distances = cdist(points, points, metric)
    similarity = np.maximum((1 if metric == "cosine" else distances.max()) - distances, 0)
    options = {"objective": "facility_location", "metric": metric}
    dense = SubsetSelector(10, **options).fit(points)
    sparse = SubsetSelector(10, n_neighbors=5, neighbors=neighbors, **options).fit(points)
    assert similarity[sparse.indices_].max(axis=0).sum() >= 0.98 * dense.value_


def test_a_neighbour_graph_knows_of_the_starting_subset():
    start = [np.flatnonzero(y == 0)[0], np.flatnonzero(y == 2)[0]]
    assert y[SubsetSelector(1, n_neighbors=2).fit(X, initial=start).indices_].tolist() == [1]


def test_a_neighbour_graph_takes_linear_memory():
    points = np.random.default_rng(0).random((20_000, 2))
    tracemalloc.start()
    SubsetSelector(100, n_neighbors=10).fit(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * len(points)


def test_a_matrix_that_is_too_large_is_refused_with_the_remedy():
    with pytest.raises(MemoryError, match="n_neighbors="):
        SubsetSelector(5, objective="facility_location").fit(np.ones((2_000_000, 1), np.float32))


def test_many_rows_without_faiss_are_searched_exactly_with_a_warning(monkeypatch):
    monkeypatch.setattr(facilities, "MOST_EXACT_ROWS", 50)
    monkeypatch.setattr(facilities, "find_spec", lambda name: None)
    points = np.random.default_rng(0).normal(size=(60, 20))
    with pytest.warns(UserWarning, match=r"bmatch\[ann\]"):
        found = SubsetSelector(3, n_neighbors=4).fit(points)
    assert found.value_ == SubsetSelector(3, n_neighbors=4, neighbors=None).fit(points).value_


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_the_log_determinant_takes_one_of_each_cluster(metric):
    corners = np.repeat(5 * np.eye(4), 10, axis=0) + np.random.default_rng(0).normal(
        0, 0.1, (40, 4)
    )
    chosen = SubsetSelector(4, objective="log_determinant", metric=metric).fit(corners).indices_
    assert sorted(chosen // 10) == [0, 1, 2, 3]


def test_a_pickle_without_the_newer_parameters_still_fits():
    selector = SubsetSelector(3)
    del selector.n_neighbors, selector.neighbors, selector.stop_early
    assert sorted(y[pickle.loads(pickle.dumps(selector)).fit(X).indices_]) == [0, 1, 2]


def test_other_objectives():
    named = SubsetSelector(5, objective="concave_sum", alpha=0.3).fit(X)
    made = SubsetSelector(5, objective=lambda rows: ConcaveSum(rows, 0.3)).fit(X)
    assert named.indices_.tolist() == made.indices_.tolist()
    given = SubsetSelector(1, objective="facility_location", metric="precomputed")
    assert given.fit(np.diag([1, 3, 2])).indices_.tolist() == [1]
    assert SubsetSelector(1, objective="coverage").fit(np.tri(3)).value_ == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_select": 91}, "n_select is 91"),
        ({"n_select": 1.5}, "as a share"),
        ({"objective": "exemplar"}, "did you mean 'exemplars'"),
        ({"metric": "precomputed"}, "metric must be one of"),
        ({"objective": "coverage", "metric": "cosine"}, "metric is for"),
        ({"objective": ConcaveSum, "alpha": 0.3}, "named objective only"),
        ({"n_neighbors": 0}, "n_neighbors must be at least 1"),
        ({"n_neighbors": 5, "objective": "coverage"}, "n_neighbors is for"),
        ({"n_neighbors": 5, "n_points": 20}, "does not go with n_points"),
        ({"neighbors": "approximate"}, "the search for n_neighbors"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        SubsetSelector(**options).fit(X)
