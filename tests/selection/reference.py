"""Small instances of every objective, each with its definition written out slowly."""

import itertools

import numpy as np
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from bmatch import core

KINDS = (
    "coverage", "duplicates", "weighted", "dominating", "facility", "sparse_facility", "exemplars",
    "sparse_exemplars", "root_sum", "sparse_power_sum", "influence", "function", "directed",
    "determinant", "gaussian_determinant", "mixture",
)  # fmt: skip


def instance(kind, n, seed):
    """An objective on n elements, and its value as a function of a list of elements."""
    rng = np.random.default_rng(seed)
    width = 3 * n + 1
    marks = rng.random((n, width)) < rng.uniform(0.02, 0.3, (n, 1))
    numbers = rng.random((n, width)) ** 4
    upper = np.triu(rng.random((n, n)) < 3 / n, 1)
    adjacency = (upper | upper.T).astype(int)
    if kind in ("coverage", "duplicates"):
        marks = marks[rng.integers(0, 1 + n // 3, n)] if kind == "duplicates" else marks
        return core.Coverage(marks), lambda s: marks[s].any(axis=0).sum()
    if kind == "weighted":
        weights = rng.lognormal(size=width)
        return core.Coverage(sp.csr_array(marks), weights), lambda s: marks[s].any(axis=0) @ weights
    if kind == "dominating":
        closed = adjacency + np.eye(n)
        return core.DominatingSet(adjacency), lambda s: closed[s].any(axis=0).sum()
    if kind in ("influence", "directed"):
        arcs = adjacency if kind == "influence" else adjacency * (rng.random((n, n)) < 0.6)

        def reached(s):
            chances = 1 - 0.7 ** arcs[s].sum(axis=0)
            chances[s] = 1
            return chances.sum()

        return core.Influence(arcs, 0.3, directed=kind == "directed"), reached
    if kind == "determinant":
        kernel = numbers[:, :5] @ numbers[:, :5].T
        return core.LogDeterminant(kernel, noise=0.1), log_determinant(kernel / 0.1)
    if kind == "gaussian_determinant":
        X = numbers[:, :11]
        kernel = np.exp(-0.7 * cdist(X, X, "sqeuclidean"))
        return core.LogDeterminant.from_features(X, gamma=0.7), log_determinant(kernel)
    if kind == "mixture":
        (a, f), (b, g), (c, h) = (
            instance(term, n, seed) for term in ("exemplars", "determinant", "weighted")
        )
        return 3 * (a + b * 0.5) + 0.1 * c, lambda s: 3 * f(s) + 1.5 * g(s) + 0.1 * h(s)
    if kind == "function":

        def logarithm(s):
            return 2 + np.log1p(numbers[s].sum(axis=0)).sum()

        return core.SetFunction(logarithm, n), logarithm
    X = numbers * marks if kind.startswith("sparse") else numbers
    container = sp.csr_array if kind.startswith("sparse") else np.array
    if kind.endswith("facility"):
        return core.FacilityLocation(container(X)), lambda s: X[s].max(axis=0, initial=0).sum()
    if kind.endswith("sum"):
        alpha = 0.5 if kind == "root_sum" else 0.3
        return core.ConcaveSum(container(X), alpha), lambda s: (X[s].sum(axis=0) ** alpha).sum()
    X = X[:, :9] - 0.05 * (X[:, :9] > 0)
    return core.Exemplars(container(X)), k_medoid_gain(X, X, np.linalg.norm(X, axis=1))


def log_determinant(kernel):
    return lambda s: np.linalg.slogdet(np.eye(len(s)) + kernel[np.ix_(s, s)])[1]


def k_medoid_gain(X, points, to_phantom, metric="euclidean"):
    distances = cdist(X, points, metric)
    return lambda s: np.mean(to_phantom - np.vstack([distances[s], to_phantom]).min(axis=0))


def optimum(f, n, k, *, initial=(), feasible=lambda s: True):
    others = [e for e in range(n) if e not in initial]
    subsets = (list(s) for size in range(k + 1) for s in itertools.combinations(others, size))
    return max(f([*initial, *s]) for s in subsets if feasible(s))


def slow_greedy(f, elements, k):
    chosen = []
    for _ in range(min(k, len(elements))):
        chosen.append(max((e for e in elements if e not in chosen), key=lambda e: f([*chosen, e])))
    return chosen


def check_selection(result, f, initial=()):
    """The indices are distinct, and the value and the gains are those of the definition."""
    chosen = [*initial, *result.indices]
    assert len(set(chosen)) == len(chosen)
    values = [f(chosen[:size]) for size in range(len(initial), len(chosen) + 1)]
    np.testing.assert_allclose(result.value, values[-1], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(result.gains, np.diff(values), rtol=1e-7, atol=1e-9)
    assert result.bound >= result.value


def random_sets(n, seed, width=None, mean=8):
    """Transactions of skewed sizes over items of skewed popularity."""
    rng = np.random.default_rng(seed)
    width = width or n
    rows = np.repeat(np.arange(n), rng.geometric(1 / mean, n))
    columns = (width * rng.random(len(rows)) ** 2).astype(int)
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, width))
