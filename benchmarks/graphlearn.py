"""Label propagation and graph building, beside scikit-learn and GraphLearning."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .datasets import DATASETS, digits, hide_labels, mnist_5k
from .harness import DOCS, Row, case, measured

LABELS_PER_CLASS = (1, 10)
DEGREES = (5, 10, 20, 30, 50)

Labeller = Callable[[np.ndarray], np.ndarray]


def _sets(quick: bool) -> Iterator[tuple[str, Any, np.ndarray]]:
    for name in ["digits"] if quick else DATASETS:
        yield name, *DATASETS[name]()


def _quality(label: Labeller, y: np.ndarray, per_class: int, draws: int) -> np.ndarray:
    """The mean accuracy and weighted F1 on the hidden labels, in percent."""
    from sklearn.metrics import f1_score

    results = []
    for seed in range(draws):
        shown = hide_labels(y, per_class, seed)
        with warnings.catch_warnings(action="ignore"):
            truth, guess = y[shown < 0], label(shown)[shown < 0]
        results.append([np.mean(truth == guess), f1_score(truth, guess, average="weighted")])
    return 100 * np.mean(results, axis=0)


def _on_graph(affinities: Any, **options: Any) -> Labeller:
    from bmatch.graphlearn import GraphLabelPropagation

    model = GraphLabelPropagation("precomputed", **options)
    return lambda shown: model.fit(affinities, shown).transduction_


def _default(X: Any, y: np.ndarray) -> Labeller:
    """`GraphLabelPropagation()`, with its graph built once for all draws."""
    from bmatch.graphlearn import GraphLabelPropagation

    return _on_graph(GraphLabelPropagation().fit(X, hide_labels(y, 1, 0)).graph_.transform(X))


def _scikit_learn(X: Any) -> dict[str, Labeller]:
    from sklearn.neighbors import NearestNeighbors
    from sklearn.semi_supervised import LabelPropagation, LabelSpreading

    # The matrix that kernel="knn" builds, here built once for all draws.
    graph = NearestNeighbors(n_neighbors=10).fit(X).kneighbors_graph(X)

    def label(model: Any, shown: np.ndarray) -> np.ndarray:
        return model(kernel=lambda *_: graph.copy()).fit(X, shown).transduction_

    return {model.__name__: partial(label, model) for model in (LabelPropagation, LabelSpreading)}


def _graphlearning(X: Any) -> dict[str, Labeller]:
    import graphlearning
    from sklearn.neighbors import NearestNeighbors

    distances, indices = NearestNeighbors(n_neighbors=11).fit(X).kneighbors(X)
    # Its weights divide by the last distance, which is zero among many duplicates.
    weights = graphlearning.weightmatrix.knn(X, 10, knn_data=(indices, np.maximum(distances, 1e-9)))

    def label(model: Any, shown: np.ndarray) -> np.ndarray:
        labelled = np.flatnonzero(shown >= 0)
        return model(weights).fit_predict(labelled, shown[labelled])

    ssl = graphlearning.ssl
    return {"Laplace": partial(label, ssl.laplace), "Poisson": partial(label, ssl.poisson)}


def _against(
    peers_of: Callable[[Any], dict[str, Labeller]], targets: dict[int, tuple[str, str]], quick: bool
) -> Iterator[Row]:
    """A row for each set and label count, and their means; the targets are for (each, mean)."""
    tables: dict[int, dict[str, dict[str, float]]] = defaultdict(dict)
    for name, X, y in _sets(quick):
        peers, ours = peers_of(X), _default(X, y)
        for count in LABELS_PER_CLASS:
            score = partial(_quality, y=y, per_class=count, draws=1 if quick else 5)
            row = {peer: float(score(label)[0]) for peer, label in peers.items()}
            accuracy = float(score(ours)[0])
            tables[count][name] = row | {"bmatch": accuracy, "Lead": accuracy - max(row.values())}
    for count, table in tables.items():
        each, on_average = targets[count]
        for name, row in table.items():
            yield {"Labels a class": count, "Data": name, **row, "Target": each}
        means = {key: float(np.mean([each[key] for each in table.values()])) for key in row}
        yield {"Labels a class": count, "Data": "mean", **means, "Target": on_average}


@case
def accuracy_against_scikit_learn(quick: bool) -> Iterator[Row]:
    """Label propagation against scikit-learn.

    Accuracy in percent on the unlabelled samples, as the mean of five draws of the labels. bmatch
    is `GraphLabelPropagation()`; scikit-learn's two have 10 neighbours and otherwise their
    defaults. The lead is over the better of them on each set.
    """
    targets = {1: ("above 0", "at least 18"), 10: ("above 0", "at least 10")}
    return _against(_scikit_learn, targets, quick)


@case
def accuracy_against_graphlearning(quick: bool) -> Iterator[Row]:
    """Label propagation against GraphLearning.

    The same draws, with GraphLearning's Laplace and Poisson learning at their defaults on its
    Gaussian graph of 10 exact neighbours. The lead is over the better of them on each set.
    """
    return _against(_graphlearning, dict.fromkeys(LABELS_PER_CLASS, ("", "above 0")), quick)


def _four_graphs(nearest: Any, b: int) -> dict[str, Any]:
    """Four sets of edges under the same affinities, from each sample's sorted nearest."""
    from bmatch.graphlearn import b_edge_cover_graph, b_matching_graph

    n = nearest.shape[0]
    distances, indices = nearest.data.reshape(n, -1), nearest.indices.reshape(n, -1)
    # The builders' scale: the max(b, 10)-th neighbour that is not a duplicate.
    place = np.minimum((distances == 0).sum(axis=1) + max(b, 10), distances.shape[1]) - 1
    scales = np.maximum(distances[np.arange(n), place], 1e-9)
    u, v = np.repeat(np.arange(n), b), indices[:, :b].ravel()
    weights = np.exp(-4 * distances[:, :b].ravel() ** 2 / (scales[u] * scales[v]))
    directed = sp.csr_array((np.maximum(weights, 1e-9), (u, v)), shape=(n, n))
    return {
        "kNN": directed.maximum(directed.T),
        "Mutual kNN": directed.minimum(directed.T),
        "Matching": b_matching_graph(nearest, b, metric="precomputed", mode="affinity"),
        "Cover": b_edge_cover_graph(nearest, b, metric="precomputed", mode="affinity"),
    }


def _plot_degrees(degrees: dict[str, dict[str, np.ndarray]], save: bool) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.5), layout="constrained")
    for axes, (name, graphs) in zip(figure.subplots(2, 3).flat, degrees.items(), strict=False):
        for (kind, values), marker in zip(graphs.items(), "o^sx", strict=True):
            axes.plot(*np.unique(values, return_counts=True), marker, markersize=4, label=kind)
        axes.set(title=name, xlabel="degree", ylabel="samples", yscale="log")
        axes.set_xscale("symlog", linthresh=10)
        ticks = [tick for tick in (0, 5, 10, 20, 50, 200) if tick <= graphs["kNN"].max()]
        axes.set_xticks(ticks, map(str, ticks))
        axes.set_xlim(left=-0.5)
    marks = figure.axes[0].get_legend_handles_labels()
    figure.legend(*marks, title="b = 10", loc="outside right upper")
    if save:
        (DOCS / "images").mkdir(exist_ok=True)
        figure.savefig(DOCS / "images" / "degrees.png", dpi=100)


@case
def what_the_graph_adds(quick: bool) -> Iterator[Row]:
    """Four graphs under the same weights and inference.

    Each cell is accuracy / weighted F1 in percent (largest degree), with 10 labels a class, as the
    mean of two draws. All graphs have the same locally scaled Gaussian weights. Inference is
    Poisson learning with damping 0.003 and five refining steps, and in the rows marked so, plain
    harmonic propagation. The degrees at b = 10 are plotted in
    [images/degrees.png](images/degrees.png).
    """
    from sklearn.neighbors import kneighbors_graph

    inferences: dict[str, dict[str, Any]] = {
        "Poisson": {"method": "poisson", "damping": 0.003, "n_refine": 5, "tol": 1e-4},
        "harmonic": {"method": "harmonic", "tol": 1e-4},
    }
    degrees = {}
    for name, X, y in _sets(quick):
        sizes = DEGREES[:2] if quick else DEGREES
        nearest = kneighbors_graph(X, 4 * max(sizes), mode="distance")
        rows: dict[str, list[Row]] = defaultdict(list)
        for b in sizes:
            graphs = _four_graphs(nearest, b)
            counts = {kind: np.diff(graph.indptr) for kind, graph in graphs.items()}
            if b == 10:
                degrees[name] = counts
            for inference, options in inferences.items():
                row: Row = {"Data": name, "Inference": inference, "b": b}
                for kind, graph in graphs.items():
                    accuracy, f1 = _quality(_on_graph(graph, **options), y, 10, 1 if quick else 2)
                    row[kind] = f"{accuracy:.1f} / {f1:.1f} ({counts[kind].max()})"
                rows[inference].append(row)
        for inference in inferences:
            yield from rows[inference]
    _plot_degrees(degrees, save=not quick)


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
    """A million points in 10 dimensions, with approximate neighbours.

    Ten overlapping Gaussian clusters with 10 labels each. One fit of `GraphLabelPropagation` on
    `BEdgeCoverGraph(10, neighbors=PyNNDescentTransformer())`, whose compilation is included. Memory
    is the growth of the process during the fit.
    """
    from sklearn.datasets import make_blobs
    from sklearn.neighbors import KNeighborsTransformer

    from bmatch.graphlearn import BEdgeCoverGraph, GraphLabelPropagation

    if quick:  # compiling pynndescent alone takes longer than a quick run may
        n, search = 3_000, KNeighborsTransformer()
    else:
        from pynndescent import PyNNDescentTransformer

        n, search = 1_000_000, PyNNDescentTransformer(random_state=0)
    X, y = make_blobs(n, n_features=10, centers=10, cluster_std=3, random_state=0)
    shown = hide_labels(y, 10, 0)
    model = GraphLabelPropagation(BEdgeCoverGraph(10, neighbors=search))
    seconds, peak, _ = measured(partial(model.fit, X, shown), 1)
    yield {
        "Points": n,
        "Search": type(search).__name__,
        "Seconds": seconds,
        "Accuracy, %": 100 * float(np.mean(model.transduction_ == y)),
        "Largest degree": int(model.graph_.degrees_.max()),
        "Peak GB": peak / 1000,
        "Target": "under 4 GB",
    }
