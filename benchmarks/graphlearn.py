"""What a degree-constrained graph adds to plain nearest neighbours, under the same inference."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from .datasets import DATASETS, hide_labels
from .harness import DOCS, Row, case
from .labellers import Labeller, default_builder, hidden_and_guessed, on_graph, quality
from .suite import LABELLINGS, REPORTED

DEGREES = (5, 10, 20, 30, 50)


def _accuracy_and_f1(label: Labeller, y: np.ndarray, draws: int) -> np.ndarray:
    """Their means on the hidden labels, in percent, with 10 labels a class."""
    from sklearn.metrics import f1_score

    results = []
    for seed in range(draws):
        truth, guess = hidden_and_guessed(label, y, hide_labels(y, 10, seed))
        results.append([np.mean(truth == guess), f1_score(truth, guess, average="weighted")])
    return 100 * np.mean(results, axis=0)


def _directed(nearest: Any, b: int, sharpness: float) -> Any:
    """The builders' affinities from each sample to the first b of its sorted nearest."""
    n = nearest.shape[0]
    distances, indices = nearest.data.reshape(n, -1), nearest.indices.reshape(n, -1)
    # The builders' scale: the max(b, 10)-th neighbour that is not a duplicate.
    place = np.minimum((distances == 0).sum(axis=1) + max(b, 10), distances.shape[1]) - 1
    scales = np.maximum(distances[np.arange(n), place], 1e-9)
    u, v = np.repeat(np.arange(n), b), indices[:, :b].ravel()
    weights = np.exp(-sharpness * distances[:, :b].ravel() ** 2 / (scales[u] * scales[v]))
    return sp.csr_array((np.maximum(weights, 1e-9), (u, v)), shape=(n, n))


def _four_graphs(nearest: Any, b: int) -> dict[str, Any]:
    """Four sets of edges under the same affinities."""
    from bmatch.graphlearn import b_edge_cover_graph, b_matching_graph

    directed = _directed(nearest, b, sharpness=4)
    return {
        "kNN": directed.maximum(directed.T),
        "Mutual kNN": directed.minimum(directed.T),
        "Matching": b_matching_graph(nearest, b, metric="precomputed", mode="affinity"),
        "Cover": b_edge_cover_graph(nearest, b, metric="precomputed", mode="affinity"),
    }


@case
def cover_against_knn(quick: bool) -> Iterator[Row]:
    """What the default graph adds to plain nearest neighbours.

    The default inference on the default b-edge cover, and on the symmetric graph of each sample's b
    nearest with the same affinities. The sets are the reported half of the suite. Each cell is the
    cover's gain in points of accuracy / balanced accuracy, as the mean of five draws of the labels;
    below zero, plain neighbours are better.
    """
    from sklearn.neighbors import kneighbors_graph

    def cells(gains: np.ndarray) -> Row:
        columns = zip([*LABELLINGS, "Mean"], [*gains, gains.mean(axis=0)], strict=True)
        return {column: "{:+.1f} / {:+.1f}".format(*gain) for column, gain in columns}

    table, draws = [], 1 if quick else 5
    for name in ["iris"] if quick else REPORTED:
        X, y = REPORTED[name]()
        builder = default_builder(X, y)
        nearest = kneighbors_graph(X, 3 * max(builder.b, 10), mode="distance")
        directed = _directed(nearest, builder.b, builder.sharpness)
        knn = directed.maximum(directed.T)
        plain, cover = on_graph(knn), on_graph(builder.transform(X))
        gains = [
            quality(cover, y, hide, draws) - quality(plain, y, hide, draws)
            for hide in LABELLINGS.values()
        ]
        table.append(gains)
        degrees = f"{np.diff(knn.indptr).max()} to {builder.degrees_.max()}"
        yield {"Data": name, "Largest degree": degrees, **cells(np.array(gains))}
    yield {"Data": "mean", **cells(np.mean(table, axis=0))}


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
    [degrees.png](../../docs/images/degrees.png).
    """
    from sklearn.neighbors import kneighbors_graph

    inferences: dict[str, dict[str, Any]] = {
        "Poisson": {"method": "poisson", "damping": 0.003, "n_refine": 5, "tol": 1e-4},
        "harmonic": {"method": "harmonic", "tol": 1e-4},
    }
    degrees, draws = {}, 1 if quick else 2
    for name in ["digits"] if quick else DATASETS:
        X, y = DATASETS[name]()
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
                    accuracy, f1 = _accuracy_and_f1(on_graph(graph, **options), y, draws)
                    row[kind] = f"{accuracy:.1f} / {f1:.1f} ({counts[kind].max()})"
                rows[inference].append(row)
        for inference in inferences:
            yield from rows[inference]
    _plot_degrees(degrees, save=not quick)
