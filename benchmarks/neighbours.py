"""Building neighbour graphs: exact, in few dimensions, and through faiss."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .datasets import digits, hide_labels, mnist_5k
from .harness import Row, case, measured


def embeddings(n: int, width: int = 128, seed: int = 0) -> np.ndarray:
    """Unit vectors of 500 topics of unequal size, which vary in 24 directions and by noise."""
    rng = np.random.default_rng(seed)
    shares = np.arange(1, 501) ** -0.5
    topics, directions = rng.normal(size=(500, 24)), rng.normal(size=(24, width))
    X = np.empty((n, width), np.float32)
    for block in np.array_split(X, 1 + n // 50_000):
        latent = rng.choice(topics, len(block), p=shares / shares.sum())
        rows = rng.normal(latent, 0.7) @ directions + rng.normal(size=block.shape)
        block[:] = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return X


@case
def build_time(quick: bool) -> Iterator[Row]:
    """Building a graph on mnist_5k, b = 10.

    Median seconds from the features to the sparse matrix, with every setting at its default.
    """
    from sklearn.neighbors import kneighbors_graph

    from bmatch.graphlearn import b_edge_cover_graph, b_matching_graph

    X = (digits if quick else mnist_5k)()[0]
    repeats = 1 if quick else 9
    peer, peak, _ = measured(partial(kneighbors_graph, X, 10), repeats)
    yield {"Function": "`kneighbors_graph`", "Seconds": peer, "Peak MB": peak}
    for build in (b_matching_graph, b_edge_cover_graph):
        seconds, peak, _ = measured(partial(build, X, 10), repeats)
        yield {
            "Function": f"`{build.__name__}`",
            "Seconds": seconds,
            "Peak MB": peak,
            "Ratio": seconds / peer,
            "Target": "at most 1.25",
        }


@case
def million_points(quick: bool) -> Iterator[Row]:
    """A million points in 10 dimensions.

    Ten overlapping Gaussian clusters with 10 labels each. One fit of `GraphLabelPropagation()`,
    whose neighbours are exact. Memory is the growth of the process during the fit.
    """
    from sklearn.datasets import make_blobs

    from bmatch.graphlearn import GraphLabelPropagation

    n = 3_000 if quick else 1_000_000
    X, y = make_blobs(n, n_features=10, centers=10, cluster_std=3, random_state=0)
    model = GraphLabelPropagation()
    seconds, peak, _ = measured(partial(model.fit, X, hide_labels(y, 10, 0)), 1)
    yield {
        "Points": n,
        "Seconds": seconds,
        "Accuracy, %": 100 * float(np.mean(model.transduction_ == y)),
        "Largest degree": int(model.graph_.degrees_.max()),
        "Peak GB": peak / 1000,
        "Target": "at most 114 s; under 4 GB",
    }


@case
def approximate_graph(quick: bool) -> Iterator[Row]:
    """An approximate graph of 100,000 x 128, beside faiss alone.

    Generated embeddings, one run each. faiss builds its HNSW (M = 16, efSearch = 64) and finds the
    10 nearest of every row. bmatch goes from the rows to the matrix of a cover with b = 10. Recall
    is the share of the true 10 nearest of 2,000 rows that the search found.
    """
    import faiss
    from sklearn.neighbors import NearestNeighbors

    from bmatch.graphlearn import BEdgeCoverGraph

    X = embeddings(2_000 if quick else 100_000)
    probes = np.arange(0, len(X), 50)
    truth = NearestNeighbors(n_neighbors=11).fit(X).kneighbors(X[probes])[1][:, 1:]

    def recall(found: np.ndarray) -> float:
        return 100 * float((truth[:, :, None] == found[:, None, :]).any(axis=2).mean())

    def alone() -> np.ndarray:
        index = faiss.IndexHNSWFlat(X.shape[1], 16)
        index.hnsw.efSearch = 64
        index.add(X)
        return index.search(X, 11)[1]

    peer, peak, found = measured(alone, 1)
    yield {
        "Search": "faiss",
        "Seconds": peer,
        "Peak MB": peak,
        "Recall, %": f"{recall(found[probes]):.2f}",
    }
    builder = BEdgeCoverGraph(10, neighbors="approximate")
    seconds, peak, _ = measured(partial(builder.fit_transform, X), 1)
    # The cover leaves out near neighbours on purpose, so recall is that of the search under it.
    found = builder._search.around_samples(probes, 10, 1).indices.reshape(-1, 10)
    yield {
        "Search": '`neighbors="approximate"`',
        "Seconds": seconds,
        "Peak MB": peak,
        "Recall, %": f"{recall(found):.2f}",
        "Ratio": seconds / peer,
        "Target": "at most 1.5; no lower recall",
    }
