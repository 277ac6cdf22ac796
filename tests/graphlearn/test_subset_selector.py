import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.utils.estimator_checks import parametrize_with_checks

from bmatch.core import ConcaveSum, Quotas
from bmatch.graphlearn import SubsetSelector
from tests.selection.reference import slow_greedy

X, y = make_blobs(90, centers=[[2, 30], [30, 2], [30, 30]], cluster_std=0.5, random_state=0)


@parametrize_with_checks([SubsetSelector(2)])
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
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ValueError, match=message):
        SubsetSelector(**options).fit(X)
