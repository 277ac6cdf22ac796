import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances
from sklearn.neighbors import KNeighborsTransformer, NearestNeighbors, RadiusNeighborsTransformer

from bmatch.graphlearn import BEdgeCoverGraph, BMatchingGraph, GraphLabelPropagation
from bmatch.graphlearn._neighbours import dense_search
from tests.graphlearn.helpers import assert_same_graph, points, stored


@pytest.mark.parametrize("n_threads", [1, 3])
@pytest.mark.parametrize("offset", [0, 1e8])
def test_dense_search_agrees_with_a_stable_sort_under_ties_and_offsets(
    offset, n_threads, monkeypatch
):
    monkeypatch.setattr(dense_search, "TILE", 32)
    X = np.random.default_rng(0).integers(0, 2, (150, 18)) + offset
    D = cdist(X, X) + np.diag(np.full(150, np.inf))
    indices, distances = dense_search.all_nearest(X, 7, "euclidean", n_threads)
    assert (np.sort(indices) == np.sort(np.argsort(D, kind="stable")[:, :7])).all()
    assert (distances == np.take_along_axis(D, indices, 1)).all()


def test_dense_cosine_search_treats_zero_rows_as_scikit_learn_does():
    X = points(40, 5)
    X[:2] = 0
    indices, distances = dense_search.all_nearest(X, 39, "cosine", 1)
    expected = np.take_along_axis(pairwise_distances(X, metric="cosine"), indices, 1)
    np.testing.assert_allclose(distances, expected, atol=1e-12)


@pytest.mark.parametrize("Builder", [BMatchingGraph, BEdgeCoverGraph])
@pytest.mark.parametrize("Search", [NearestNeighbors, KNeighborsTransformer])
def test_an_exact_plugged_search_changes_nothing(Builder, Search):
    X, new = points(), points(9, seed=1)
    b = np.r_[40, np.full(119, 4)]
    own = Builder(b, metric="manhattan")
    for plugged in (
        Builder(b, neighbors=Search(metric="manhattan")),
        Builder(b, metric="manhattan", neighbors=Search()),
    ):
        assert_same_graph(plugged.fit_transform(X), own.fit_transform(X))
        assert_same_graph(plugged.transform(new), own.transform(new))
        assert not hasattr(plugged.neighbors, "n_samples_fit_")


class Forgetful(NearestNeighbors):
    """Finds only half of what it is asked for, and marks the rest as approximate searches do."""

    def kneighbors(self, X, k):
        distances, indices = super().kneighbors(X, k)
        distances[:, k // 2 :], indices[:, k // 2 :] = np.inf, -1
        return distances, indices


def test_cover_asks_again_where_the_search_returned_too_few():
    builder = BEdgeCoverGraph(10, n_candidates=10, neighbors=Forgetful()).fit(points())
    assert builder.degrees_.min() == 10


def test_unfit_searches_are_refused():
    X = points()
    with pytest.raises(TypeError, match="neighbors must be an estimator"):
        BMatchingGraph(neighbors="pynndescent").fit(X)
    with pytest.raises(ValueError, match="mode='distance'"):
        BMatchingGraph(neighbors=RadiusNeighborsTransformer(mode="connectivity")).fit(X)
    with pytest.raises(ValueError, match="set it on neighbors alone"):
        BMatchingGraph(metric="cosine", neighbors=NearestNeighbors(metric="manhattan")).fit(X)


@pytest.mark.filterwarnings("ignore:overflow encountered")
def test_pynndescent_gives_nearly_the_exact_graph(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # compiling takes far longer than this search
    pynndescent = pytest.importorskip("pynndescent")
    X = points(600, 6)
    search = pynndescent.PyNNDescentTransformer(random_state=0, n_jobs=1)
    model = GraphLabelPropagation(BEdgeCoverGraph(6, neighbors=search)).fit(X, X[:, 0] > 0)
    exact = stored(BEdgeCoverGraph(6).fit_transform(X)).keys()
    assert model.graph_.degrees_.min() == 6
    assert len(stored(model.graph_.transform(X)).keys() & exact) > 0.9 * len(exact)
    new = points(100, 6, seed=1)
    assert model.score(new, new[:, 0] > 0) > 0.8
