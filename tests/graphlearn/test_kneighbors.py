"""The builders as a source of neighbours for other libraries."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.neighbors import NearestNeighbors, kneighbors_graph

from bmatch.graphlearn import BEdgeCoverGraph, BMatchingGraph
from tests.graphlearn.helpers import points


@pytest.mark.parametrize("Builder", [BMatchingGraph, BEdgeCoverGraph])
@pytest.mark.parametrize("k", [2, 5, 9])
def test_rows_are_the_shortest_edges_and_then_the_nearest_others(Builder, k):
    X = points(61, 6)
    builder, D = Builder(5).fit(X), cdist(X, X)
    no_edge = builder.graph_.to_scipy().toarray() == 0
    ranked = np.argsort(D + 100 * no_edge + 1000 * np.eye(61))[:, :k]
    distances, indices = builder.kneighbors(n_neighbors=k)
    assert (np.sort(indices) == np.sort(ranked)).all() and (np.diff(distances) >= 0).all()
    np.testing.assert_allclose(distances, np.take_along_axis(D, indices, 1))
    for rows in (slice(None), slice(7, 20)):
        with_self = builder.kneighbors(X[rows], k + 1, return_distance=False)
        assert (with_self == np.c_[np.arange(61), indices][rows]).all()


def test_new_points_get_their_nearest_and_a_sample_comes_before_its_copies():
    X, new = points(), points(9, seed=1)
    found = BEdgeCoverGraph(4).fit(X).kneighbors(new)
    np.testing.assert_allclose(found, NearestNeighbors(n_neighbors=4).fit(X).kneighbors(new))
    X[:30] = X[0]
    assert (BEdgeCoverGraph(4).fit(X).kneighbors(X)[1][:, 0] == np.arange(120)).all()


@pytest.mark.parametrize("mode", ["distance", "connectivity", "affinity"])
def test_equal_rows_are_those_of_kneighbors(mode):
    X = points(61)
    builder = BMatchingGraph(5, mode=mode, equal_rows=True)
    found = builder.fit_transform(X).indices.reshape(61, -1)
    expected = builder.kneighbors(X, 6)[1] if mode == "distance" else builder.kneighbors()[1]
    assert (np.sort(found) == np.sort(expected)).all()


def test_more_neighbours_than_are_known_are_refused():
    with pytest.raises(ValueError, match="only 119 samples"):
        BEdgeCoverGraph(4).fit(points()).kneighbors(n_neighbors=120)
    known = kneighbors_graph(points(), 4, mode="distance")
    with pytest.raises(ValueError, match="supply more distances"):
        BEdgeCoverGraph(4, metric="precomputed").fit(known).kneighbors(n_neighbors=30)


def test_the_parameters_still_make_a_builder():
    parameters = BEdgeCoverGraph(7).get_params()
    assert parameters["n_neighbors"] == BEdgeCoverGraph(**parameters).b == 7
    with pytest.raises(KeyError, match="mode='distance'"):
        BEdgeCoverGraph(mode="affinity").get_params()["n_neighbors"]


@pytest.mark.skipif(not (find_spec("scanpy") and find_spec("umap")), reason="needs scanpy and UMAP")
def test_scanpy_and_umap():
    # Numba reads this when it is imported, and would compile for far longer than the work takes.
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, Path(__file__).with_name("with_scanpy.py")]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
