"""Building neighbour graphs: exact, in few dimensions, and through faiss."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .datasets import digits, hide_labels, mnist_5k
from .harness import Row, Versus, case, measured, on_threads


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
def build_time(quick: bool) -> Iterator[Row | Versus]:
    """Building a graph on mnist_5k, b = 10.

    Median seconds from the features to the sparse matrix, with every setting at its default.
    Target: at most 1.25 times the time of `kneighbors_graph`.
    """
    from sklearn.neighbors import kneighbors_graph

    from bmatch.graphlearn import b_edge_cover_graph, b_matching_graph

    X = (digits if quick else mnist_5k)()[0]
    repeats = 1 if quick else 9
    seconds, hubs = {}, {}
    for build in (kneighbors_graph, b_matching_graph, b_edge_cover_graph):
        one, graph = on_threads(partial(build, X, 10), 1, repeats)
        two, peak, _ = measured(partial(build, X, 10), repeats)
        seconds[build], hubs[build] = (
            np.array([one, two]),
            int(((graph + graph.T) > 0).sum(1).max()),
        )
        yield {
            "Function": f"`{build.__name__}`",
            "Seconds, one thread": one,
            "Two": two,
            "Peak MB": peak,
            "Largest degree": hubs[build],
        }
    for build, kind in ((b_matching_graph, "b-matching"), (b_edge_cover_graph, "b-edge cover")):
        one, two = seconds[kneighbors_graph] / seconds[build]
        outcome = f"largest degree {hubs[build]}, against {hubs[kneighbors_graph]}"
        job = f"{kind} of 5,000 images"
        yield Versus("graphlearn", job, "`kneighbors_graph`", outcome, [one], [two])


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
def approximate_graph(quick: bool) -> Iterator[Row | Versus]:
    """An approximate graph of 100,000 x 128, beside faiss alone.

    Generated embeddings, one run each. faiss builds its HNSW (M = 16, efSearch = 64) and finds the
    10 nearest of every row. bmatch goes from the rows to the matrix of a cover with b = 10. Recall
    is the share of the true 10 nearest of 2,000 rows that the search found. Target: at most 1.5
    times the time, with no lower recall.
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

    builder = BEdgeCoverGraph(10, neighbors="approximate")
    seconds, recalls = [], []
    for name, work in (("faiss", alone), ("bmatch", partial(builder.fit_transform, X))):
        one, _ = on_threads(work, 1, 1)
        two, peak, found = measured(work, 1)
        if work is alone:
            recalls.append(recall(found[probes]))
        else:
            # The cover leaves out near neighbours on purpose, so recall is that of its search.
            near = builder._search.around_samples(probes, 10, 1)
            recalls.append(recall(near.indices.reshape(-1, 10)))
        seconds.append(np.array([one, two]))
        yield {
            "Search": name,
            "Seconds, one thread": one,
            "Two": two,
            "Peak MB": peak,
            "Recall, %": f"{recalls[-1]:.2f}",
        }
    one, two = seconds[0] / seconds[1]
    outcome = f"recall {recalls[1]:.1f}%, against {recalls[0]:.1f}%"
    job = "approximate cover, 100,000 x 128"
    yield Versus("graphlearn", job, "faiss's search alone", outcome, [one], [two])
