import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances

from bmatch.graphlearn import BEdgeCoverGraph, GraphLabelPropagation
from bmatch.graphlearn._neighbours.choose import make_search
from bmatch.graphlearn._neighbours.tree import TreeSearch
from bmatch.graphlearn._propagation import sources
from tests.graphlearn.helpers import points

rng = np.random.default_rng(0)
DATA = {
    "normal": points(900, 10),
    "widest": points(300, 15),
    "line": points(500, 1),
    "lattice": rng.integers(0, 4, (700, 3)) * 1.0,
    "copies": points(5, 4)[rng.integers(5, size=700)],
    "far apart": points(600, 3) + 1e12 * rng.integers(2, size=(600, 1)),
    "every scale": points(600, 3) * 10.0 ** rng.integers(-130, 130, (600, 1)),
    "near ties": rng.integers(0, 9, (800, 3)) + 1e-9 * points(800, 3),
}


@pytest.mark.parametrize(("vector", "n_threads"), [("baseline", 1), ("avx2", 3)])
@pytest.mark.parametrize("name", DATA)
def test_the_walk_agrees_with_a_stable_sort(name, vector, n_threads, monkeypatch):
    monkeypatch.setenv("BMATCH_VECTOR", vector)
    X = DATA[name]
    squared = sum((column[:, None] - column) ** 2 for column in X.T)
    np.fill_diagonal(squared, np.inf)
    order = np.argsort(squared, kind="stable")
    search = make_search(X, "sqeuclidean")
    assert isinstance(search, TreeSearch)
    for k in (1, 7, 150):
        found = search.among_samples(k, n_threads)
        assert (found.indices == order[:, :k].ravel()).all()
        assert (found.weights == np.take_along_axis(squared, order[:, :k], 1).ravel()).all()


@pytest.mark.parametrize(
    ("metric", "params"),
    [(name, {}) for name in ("euclidean", "sqeuclidean", "cosine", "manhattan", "chebyshev")]
    + [("minkowski", {"p": 3})],
)
def test_samples_and_new_points_under_each_metric(metric, params):
    X, new = points(200, 4).astype(np.float32), points(600, 4, seed=1)
    new[0] = 0
    search = make_search(X, metric, params=params)
    assert isinstance(search, TreeSearch)
    expected = np.sort(cdist(X, X, metric.replace("manhattan", "cityblock"), **params))[:, 1:6]
    np.testing.assert_allclose(search.among_samples(5, 2).weights, expected.ravel(), atol=1e-12)
    expected = np.sort(pairwise_distances(new, X.astype(float), metric, **params))[:, :5]
    for queries in (new, sp.csr_array(new)):
        found = search.around(queries, 5, 2)
        np.testing.assert_allclose(found.weights, expected.ravel(), atol=1e-12)


def test_fewer_candidates_for_many_samples_hardly_lengthen_the_default_graph(monkeypatch):
    X = points(1600, 10)
    usual = GraphLabelPropagation().fit(X, X[:, 0] > 0).graph_
    monkeypatch.setattr(sources, "_MANY_SAMPLES", 1000)
    lean = GraphLabelPropagation().fit(X, X[:, 0] > 0).graph_
    assert lean.n_candidates == 40 and lean.degrees_.min() == 20
    assert lean.graph_.weights.sum() < 1.005 * usual.graph_.weights.sum()


def test_a_query_whose_distances_overflow_is_named():
    with pytest.raises(ValueError, match="from point 1 to sample"):
        BEdgeCoverGraph(3).fit(points()).transform([[0, 0, 0], [1e300, 0, 0]])


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "canberra"])
def test_a_search_reports_its_progress_and_stops_on_an_error(metric):
    def interrupt(stage, done, total):
        raise KeyboardInterrupt(stage)

    with pytest.raises(KeyboardInterrupt, match="searching"):
        BEdgeCoverGraph(3, metric=metric, n_threads=2, progress=interrupt).fit(points(1200))
