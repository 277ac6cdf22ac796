"""Generated graphs."""

import numpy as np

from bmatch.core import Graph

QUADRANTS = {"G500": (0.57, 0.19, 0.19, 0.05), "uniform": (0.25, 0.25, 0.25, 0.25)}


def weighted(u: np.ndarray, v: np.ndarray, n: int, low: float, high: float, seed: int) -> Graph:
    """The distinct edges among (u, v), with weights from U(low, high)."""
    pairs = np.sort(np.minimum(u, v).astype(np.int64) * n + np.maximum(u, v))
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    weights = np.random.default_rng(seed).uniform(low, high, len(pairs))
    return Graph.from_edges(pairs // n, pairs % n, weights, n)


def rmat(scale: float, kind: str, seed: int = 0) -> Graph:
    """An R-MAT graph of 2^scale shuffled vertices, 16 drawn edges a vertex, weights U(1, 5)."""
    rng = np.random.default_rng(seed)
    n = round(2**scale)
    first, second, third = np.cumsum(QUADRANTS[kind])[:3]
    u, v = np.zeros((2, 16 * n), dtype=np.int32)
    for _ in range(int(np.ceil(scale))):
        draw = rng.random(16 * n, dtype=np.float32)
        u = 2 * u + (draw >= second)
        v = 2 * v + ((draw >= first) & (draw < second) | (draw >= third))
    names = rng.permutation(2 ** int(np.ceil(scale))) % n
    return weighted(names[u], names[v], n, 1, 5, seed + 1)
