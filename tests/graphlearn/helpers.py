import numpy as np
import scipy.sparse as sp


def points(n=120, d=3, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d))


def stored(matrix):
    """The stored entries, zeros too, as a dictionary."""
    entries = matrix.tocoo()
    return dict(
        zip(zip(entries.row.tolist(), entries.col.tolist(), strict=True), entries.data, strict=True)
    )


def assert_same_graph(a, b, atol=1e-9):
    a, b = stored(a), stored(b)
    assert a.keys() == b.keys()
    np.testing.assert_allclose([a[key] for key in a], [b[key] for key in a], atol=atol)


def path(n):
    return sp.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1], format="csr")


def random_affinities(n, seed):
    """A connected graph with weights over two orders of magnitude."""
    rng = np.random.default_rng(seed)
    upper = np.triu(10 ** rng.uniform(-2, 0, (n, n)) * (rng.random((n, n)) < 5 / n), 1)
    return upper + upper.T + 0.1 * path(n).toarray()
