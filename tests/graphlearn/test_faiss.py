import pickle
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.metrics import pairwise_distances

from bmatch.graphlearn import BEdgeCoverGraph, BMatchingGraph
from bmatch.graphlearn._neighbours import approximate
from bmatch.graphlearn._neighbours.choose import make_search
from tests.graphlearn.helpers import assert_same_graph, points, stored

faiss = pytest.importorskip("faiss")

X = points(600, 24).astype(np.float32)
NEW = points(20, 24, seed=1)


def filled(index, rows=X):
    index.add(rows)
    return index


def shared_edges(a, b):
    return len(stored(a).keys() & stored(b).keys()) / b.nnz


@pytest.mark.parametrize("Builder", [BMatchingGraph, BEdgeCoverGraph])
@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine"])
def test_nearly_the_exact_graph_with_exact_lengths(Builder, metric):
    exact = Builder(5, metric=metric).fit(X)
    ours = Builder(5, metric=metric, neighbors="approximate").fit(X)
    for queries in (X, NEW):
        found = ours.transform(queries)
        assert shared_edges(found, exact.transform(queries)) > 0.9
        distances, entries = pairwise_distances(queries, X.astype(float), metric), found.tocoo()
        np.testing.assert_allclose(entries.data, distances[entries.row, entries.col], atol=1e-6)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_rows_that_single_precision_cannot_hold(scale):
    far = (X + np.float64(1e9)) * scale
    found = BEdgeCoverGraph(5, neighbors="approximate").fit_transform(far)
    assert shared_edges(found, BEdgeCoverGraph(5).fit_transform(X)) > 0.9


def test_many_copies_neither_trap_the_search_nor_become_hubs():
    rows = points(3000, 16)
    rows[1000:] = rows[np.arange(2000) % 10]
    found = make_search(rows, neighbors="approximate").among_samples(10, 1).weights
    assert np.isclose(found, make_search(rows).among_samples(10, 1).weights).mean() > 0.99
    assert BMatchingGraph(4, neighbors="approximate").fit(rows).degrees_[1000:].min() == 4
    same = np.ones((200, 3))
    found = BEdgeCoverGraph(4, neighbors="approximate").fit_transform(same)
    assert_same_graph(found, BEdgeCoverGraph(4).fit_transform(same))


def test_zero_rows_under_the_cosine():
    rows = np.vstack([np.zeros((2, 24)), X[:30]])
    found = make_search(rows, "cosine", neighbors="approximate").among_samples(31, 1)
    expected = np.sort(pairwise_distances(rows, metric="cosine"))[:, 1:]
    np.testing.assert_allclose(found.weights, expected.ravel(), atol=1e-12)


def test_threads_change_nothing_and_are_left_as_they_were(monkeypatch):
    monkeypatch.setattr(approximate, "BEAM", 1)  # a poor search shows every change of the index
    rows, before = points(3000, 24), faiss.omp_get_max_threads()
    one, three = (make_search(rows, neighbors="approximate").among_samples(8, n) for n in (1, 3))
    assert (one.indices == three.indices).all() and faiss.omp_get_max_threads() == before


@pytest.mark.parametrize(
    ("index", "metric"),
    [
        (faiss.IndexFlatL2(24), "euclidean"),
        (filled(faiss.IndexFlatL2(24)), "euclidean"),
        (faiss.IndexFlatL2(24), "cosine"),
        (faiss.IndexFlatIP(24), "cosine"),
    ],
)
def test_an_exact_index_changes_nothing_and_is_not_changed(index, metric):
    held, exact = index.ntotal, BEdgeCoverGraph(5, metric=metric)
    builder = clone(BEdgeCoverGraph(5, metric=metric, neighbors=index))
    assert_same_graph(builder.fit_transform(X), exact.fit_transform(X))
    assert_same_graph(pickle.loads(pickle.dumps(builder)).transform(NEW), exact.transform(NEW))
    assert builder.neighbors.ntotal == held


def test_an_index_that_is_trained_here_and_finds_too_few():
    index = faiss.index_factory(24, "IVF15,SQ4")
    builder = BEdgeCoverGraph(60, neighbors=index).fit(X)
    assert builder.degrees_.min() == 60 and not index.is_trained
    assert (np.diff(builder.transform(NEW).indptr) == 61).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbors": "approximate", "metric": "manhattan"}, "faiss serves the metrics"),
        ({"neighbors": faiss.IndexFlatL2(5)}, "for 5 features"),
        ({"neighbors": faiss.IndexFlatIP(24)}, "not unit vectors"),
        ({"neighbors": faiss.IndexFlat(24, faiss.METRIC_L1)}, "must have METRIC_L2"),
        ({"neighbors": filled(faiss.IndexFlatL2(24), X[:50])}, "not the 600 rows"),
        ({"neighbors": filled(faiss.IndexFlatL2(24), X[::-1])}, "in their order"),
        ({"neighbors": faiss.index_factory(24, "IVF1000,Flat")}, "cannot take the rows"),
    ],
)
def test_unfit_indexes_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        BEdgeCoverGraph(**options).fit(X)


def test_sparse_rows_and_a_missing_faiss_are_refused(monkeypatch):
    with pytest.raises(TypeError, match="dense rows only"):
        BEdgeCoverGraph(neighbors="approximate").fit(sp.csr_array(X))
    monkeypatch.setitem(sys.modules, "faiss", None)
    with pytest.raises(ImportError, match=r"bmatch\[ann\]"):
        BEdgeCoverGraph(neighbors="approximate").fit(X)
