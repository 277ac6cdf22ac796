"""What test_kneighbors.py runs in a process where Numba does not compile."""

import warnings

import numpy as np
import scanpy as sc
import umap
from sklearn.datasets import make_blobs
from sklearn.neighbors import NearestNeighbors

from bmatch.graphlearn import BEdgeCoverGraph, BMatchingGraph

X, y = make_blobs(121, n_features=20, centers=3, random_state=0)


def check_scanpy(builder, rows):
    cells = sc.AnnData(rows.copy())
    sc.pp.neighbors(cells, transformer=builder)
    assert cells.uns["neighbors"]["params"]["n_neighbors"] == 15
    assert (cells.obsp["distances"] != builder.transform(rows)).nnz == 0
    u, v = cells.obsp["connectivities"].nonzero()
    assert len(set(u)) == len(rows) and (y[u] == y[v]).all()
    assert builder.equal_rows or builder.graph_.to_scipy()[u, v].all()


for Builder in (BEdgeCoverGraph, BMatchingGraph):
    check_scanpy(Builder(15), X)
    with_copies = X.copy()
    with_copies[np.flatnonzero(y == 0)[:5]] = X[y == 0][0]
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        check_scanpy(Builder(15, equal_rows=True), with_copies)

distances, indices = BMatchingGraph(10).fit(X).kneighbors(X)
model = umap.UMAP(10, precomputed_knn=(indices, distances), n_epochs=30, random_state=0).fit(X)
listed = np.zeros((len(X), len(X)), bool)
np.put_along_axis(listed, indices, True, axis=1)
assert (listed | listed.T)[model.graph_.nonzero()].all()
nearest = NearestNeighbors(n_neighbors=1).fit(model.embedding_).kneighbors()[1][:, 0]
assert (y[nearest] == y).all()
