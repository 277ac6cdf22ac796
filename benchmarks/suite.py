"""The data sets on which label propagation is judged, in two halves.

The defaults are tuned on `TUNING` alone, so that `REPORTED` tells how they do on other data. Both
halves have images, text, tables, manifolds and unequal classes. The public sources are few, so
some sets of `REPORTED` are other views of a source that `TUNING` uses too.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn import datasets as bundled
from sklearn.decomposition import TruncatedSVD
from sklearn.preprocessing import StandardScaler, normalize

from . import real_tables
from .datasets import (
    DATASETS,
    Dataset,
    digits,
    hide_at_random,
    hide_labels,
    mnist_5k,
    newsgroups,
    pendigits,
    r8_embedded,
    usps,
)
from .harness import data_path

TABLE_ROWS = 3000


def _thinned(load: Callable[[], Dataset], sizes: Sequence[int]) -> Dataset:
    """At most `sizes[c]` random samples of each class c; a size of 0 drops the class."""
    X, y = load()
    rng = np.random.default_rng(0)
    kept = [rng.permutation(np.flatnonzero(y == c))[:size] for c, size in enumerate(sizes)]
    rows = np.sort(np.concatenate(kept))
    return X[rows], np.unique(y[rows], return_inverse=True)[1]


def _standardised(load: Callable[..., Dataset]) -> Dataset:
    X, y = load(return_X_y=True)
    return StandardScaler().fit_transform(X), y


def _encoded(frame: Any, target: str) -> Dataset:
    """Random rows of a table, with standardised numbers and a column for each category."""
    import pandas as pd

    frame = frame.sample(TABLE_ROWS, random_state=0)
    y = frame.pop(target).factorize(sort=True)[0]
    numbers = frame.select_dtypes("number").columns
    frame[numbers] = (frame[numbers] - frame[numbers].mean()) / frame[numbers].std()
    return pd.get_dummies(frame).to_numpy(np.float64), y


def _mushrooms() -> Dataset:
    """Edible or not, from 22 categories (Schlimmer, UCI)."""
    import pandas as pd

    table = pd.read_csv(data_path("tables/agaricus-lepiota.data.gz"), header=None)
    return _encoded(table.rename(columns=str), "0")


def _topics(groups: Sequence[int], size: int) -> Dataset:
    return _thinned(newsgroups, [size * (group in groups) for group in range(20)])


def _science_vectors() -> Dataset:
    """Unequal numbers of posts to the four sci.* groups, as dense vectors of unit length."""
    X, y = _thinned(newsgroups, [0] * 11 + [900, 500, 250, 120])
    return normalize(TruncatedSVD(100, random_state=0).fit_transform(X)), y


def _blobs(sizes: Sequence[int], n_features: int, distance: float) -> Dataset:
    """Unit Gaussians whose centres are all `distance` apart."""
    centres = np.eye(len(sizes), n_features) * distance / np.sqrt(2)
    return bundled.make_blobs(list(sizes), centers=centres, random_state=0)


def _bands(make: Callable[..., Dataset], noise: float, cuts: Sequence[float]) -> Dataset:
    """A curled sheet, cut across at these shares of its samples, with no gap between classes."""
    X, position = make(2000, noise=noise, random_state=0)
    return X, np.digitize(position, np.quantile(position, cuts))


def _spirals() -> Dataset:
    rng = np.random.default_rng(0)
    y = np.arange(1500) % 3
    radius = np.sqrt(rng.uniform(0.03, 1, len(y)))
    angle = 2 * np.pi * (radius + y / 3)
    X = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return X + rng.normal(0, 0.04, X.shape), y


def _mixture(weights: Sequence[float], seed: int) -> Dataset:
    """Two clusters a class in 6 dimensions, beside 6 dimensions that add nothing."""
    return bundled.make_classification(
        2000,
        12,
        n_informative=6,
        n_classes=len(weights),
        weights=list(weights),
        class_sep=2,
        random_state=seed,
    )


TUNING: dict[str, Callable[[], Dataset]] = {
    **DATASETS,
    "USPS, unequal": partial(_thinned, usps, [1100, 60, 800, 90, 550, 130, 400, 180, 280, 40]),
    "science posts, LSA": _science_vectors,
    "wine": partial(_standardised, bundled.load_wine),
    "bank": lambda: _encoded(real_tables.bank(), "y"),
    "mushrooms": _mushrooms,
    "two moons": partial(bundled.make_moons, 1000, noise=0.1, random_state=0),
    "moons, 80:20": partial(bundled.make_moons, (1200, 300), noise=0.12, random_state=1),
    "Swiss roll": partial(_bands, bundled.make_swiss_roll, 0.3, [0.25, 0.5, 0.75]),
    "blobs, 95:5": partial(_blobs, [1900, 100], 5, 4.0),
    "mixture, equal": partial(_mixture, [1 / 3] * 3, 0),
}

REPORTED: dict[str, Callable[[], Dataset]] = {
    "MNIST, unequal": partial(_thinned, mnist_5k, [50, 500, 80, 400, 120, 320, 160, 250, 200, 60]),
    "MNIST 3, 5, 8": partial(_thinned, mnist_5k, [0, 0, 0, 500, 0, 500, 0, 0, 500]),
    "digits, one common": partial(_thinned, digits, [30, 30, 30, 183, 30, 30, 30, 30, 30, 30]),
    "pendigits, unequal": partial(_thinned, pendigits, [1000, 100] * 5),
    "R8, MiniLM": r8_embedded,
    "R8, MiniLM, small classes": partial(_thinned, r8_embedded, [0, 400, 0, *[400] * 5]),
    "recreation posts": partial(_topics, range(7, 11), 1000),
    "iris": partial(_standardised, bundled.load_iris),
    "breast cancer": partial(_standardised, bundled.load_breast_cancer),
    "Adult": lambda: _encoded(real_tables.adult(income=True), "income"),
    "circles": partial(bundled.make_circles, 1000, noise=0.08, factor=0.5, random_state=0),
    "spirals": _spirals,
    "S-curve": partial(_bands, bundled.make_s_curve, 0.05, [0.2, 0.7]),
    "blobs, five sizes": partial(_blobs, [1200, 600, 300, 150, 50], 10, 5.0),
    "blobs, overlapping": partial(_blobs, [600] * 4, 20, 3.5),
    "mixture, 70:20:10": partial(_mixture, [0.7, 0.2, 0.1], 1),
}

# Each takes the true classes and a seed, and hides all but a few.
LABELLINGS: dict[str, Callable[..., np.ndarray]] = {
    "1 a class": partial(hide_labels, per_class=1),
    "3 a class": partial(hide_labels, per_class=3),
    "10 a class": partial(hide_labels, per_class=10),
    "at random": partial(hide_at_random, per_class=10),
}
