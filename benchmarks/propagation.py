"""The accuracy of `GraphLabelPropagation()` beside its peers, on the sets of `suite.py`."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .datasets import DATASETS, Dataset
from .harness import Row, case
from .labellers import default_builder, on_graph, peers, quality
from .suite import LABELLINGS, REPORTED, TUNING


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
    columns = ("Laplace", "Poisson", "LabelSpreading", "Harmonic", "bmatch")
    cells = {key: "{:.1f} / {:.1f}".format(*figures[place]) for place, key in enumerate(columns)}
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
    graph of 10 exact neighbours. `LabelSpreading` has the symmetric graph of 10 neighbours,
    `alpha=0.99` and up to 2,000 iterations. The lead is over the best of the four peers in that
    row and measure. Its target in accuracy is at least -2 in each row, and +1 on average.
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
