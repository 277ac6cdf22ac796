"""The accuracy of `GraphLabelPropagation()` beside its peers, on the sets of `suite.py`."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from .datasets import DATASETS, Dataset, hide_labels
from .harness import Row, Versus, case, on_threads
from .labellers import default_builder, on_graph, peers, quality
from .suite import LABELLINGS, REPORTED, TUNING

COLUMNS = ("Laplace", "Poisson", "Spreading 0.9", "Spreading 0.99", "Harmonic", "bmatch")


def _compared(load: Callable[[], Dataset], labellings: Iterable[str], draws: int) -> np.ndarray:
    """A labellings x columns x 2 array of accuracies and balanced accuracies."""
    X, y = load()
    affinities = default_builder(X, y).transform(X)
    labellers = [*peers(X).values(), on_graph(affinities, method="harmonic"), on_graph(affinities)]
    table = np.array(
        [[quality(label, y, LABELLINGS[key], draws) for label in labellers] for key in labellings]
    )
    leads = table[:, -1] - table[:, :-1].max(axis=1)
    return np.concatenate([table, leads[:, None]], axis=1)


def _row(data: str, labels: str, figures: np.ndarray) -> Row:
    cells = {key: "{:.1f} / {:.1f}".format(*figures[place]) for place, key in enumerate(COLUMNS)}
    lead = "{:+.1f} / {:+.1f}".format(*figures[-1])
    return {"Data": data, "Labels": labels, **cells, "Lead": lead}


def _table(
    sets: dict[str, Callable[[], Dataset]], labellings: list[str], draws: int
) -> Iterator[Row]:
    tables = []
    for name, load in sets.items():
        tables.append(_compared(load, labellings, draws))
        yield from (_row(name, *each) for each in zip(labellings, tables[-1], strict=True))
    means = np.mean(tables, axis=0)
    yield from (_row("mean", *each) for each in zip(labellings, means, strict=True))
    yield _row("mean", "all", means.mean(axis=0))


@case
def reported_half(quick: bool) -> Iterator[Row]:
    """Label propagation on sets that it was not tuned on.

    Each cell is accuracy / balanced accuracy in percent on the unlabelled samples, as the mean of
    ten draws of the labels. "At random" shows ten times as many labels as there are classes: one of
    each class, and the others from any. bmatch is `GraphLabelPropagation()`, and Harmonic is
    `method="harmonic"` on the same graph. Laplace and Poisson are GraphLearning's, on its Gaussian
    graph of 10 exact neighbours. Spreading is scikit-learn's `LabelSpreading` on the symmetric
    graph of 10 neighbours, with that `alpha` and up to 2,000 iterations. The lead is over the best
    of the other five in that row and measure. Its target in accuracy is at least -2 in each row,
    and +1 on average.
    """
    sets = {"iris": REPORTED["iris"]} if quick else REPORTED
    return _table(sets, list(LABELLINGS), 1 if quick else 10)


@case
def digits_and_text(quick: bool) -> Iterator[Row]:
    """Label propagation on six large sets of digits and text.

    The same comparison, with five draws. The default was tuned on these sets.
    """
    sets = {"digits": DATASETS["digits"]} if quick else DATASETS
    return _table(sets, ["1 a class", "10 a class"], 1 if quick else 5)


@case
def other_tuning_sets(quick: bool) -> Iterator[Row]:
    """Label propagation on the other sets that it was tuned on.

    The same comparison, with ten draws. The targets are 97% on two moons with 1 label a class, and
    98% on the 95:5 blobs with 10.
    """
    names = ["wine"] if quick else [name for name in TUNING if name not in DATASETS]
    return _table({name: TUNING[name] for name in names}, list(LABELLINGS), 1 if quick else 10)


@case
def fit_time(quick: bool) -> Iterator[Row | Versus]:
    """The time from features to labels.

    Three sets of the reported half, with 3 labels a class. `LabelSpreading` has its own graph of 10
    neighbours, `alpha=0.99` and up to 2,000 iterations. Accuracy is the mean of the three draws
    that are timed.
    """
    from sklearn.semi_supervised import LabelSpreading

    from bmatch.graphlearn import GraphLabelPropagation

    models = (
        LabelSpreading("knn", n_neighbors=10, alpha=0.99, max_iter=2000),
        GraphLabelPropagation(),
    )
    ratios, accuracies = [], []
    for name in ["iris"] if quick else ["MNIST, unequal", "pendigits, unequal", "R8, MiniLM"]:
        X, y = REPORTED[name]()
        # Seconds on one and on two threads, and the accuracy, for each model and draw.
        found = np.empty((2, 3, 3))
        for at, seed in np.ndindex(2, 3):
            shown = hide_labels(y, 3, seed)
            fit = partial(models[at].fit, X, shown)
            found[at, seed, :2] = [on_threads(fit, threads, 1)[0] for threads in (1, 2)]
            found[at, seed, 2] = np.mean((models[at].transduction_ == y)[shown < 0])
        seconds, right = np.median(found[..., :2], axis=1), found[..., 2].mean(axis=1)
        for model, (one, two), share in zip(models, seconds.tolist(), right, strict=True):
            yield {
                "Data": f"{name}, {len(y):,} x {X.shape[1]}",
                "Model": f"`{type(model).__name__}`",
                "Seconds, one thread": one,
                "Two": two,
                "Accuracy": f"{share:.1%}",
            }
        ratios.append(seconds[0] / seconds[1])
        accuracies.append(right)
    theirs, ours = np.mean(accuracies, axis=0)
    job, outcome = "from features to labels", f"{ours:.1%} right, against {theirs:.1%}"
    yield Versus("graphlearn", job, "`LabelSpreading`", outcome, *np.transpose(ratios).tolist())
