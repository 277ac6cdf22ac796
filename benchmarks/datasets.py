"""The six labelled data sets of the learning benchmarks, each as (features, class numbers).

Digits ships with scikit-learn; the others are read from the folder in BMATCH_DATA.
"""

import gzip
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from .harness import data_path

Dataset = tuple[Any, np.ndarray]


def _numbered(labels: Any) -> np.ndarray:
    return np.unique(np.ravel(labels), return_inverse=True)[1]


def _csv(name: str) -> Dataset:
    table = np.loadtxt(data_path(f"learn/{name}.csv.gz"), delimiter=",")
    return np.ascontiguousarray(table[:, :-1]), _numbered(table[:, -1])


def _matlab(name: str) -> dict[str, Any]:
    with gzip.open(data_path(f"learn/{name}.mat.gz")) as file:
        return scipy.io.loadmat(file)


def digits() -> Dataset:
    """1,797 images of 8 x 8 pixels in 10 classes (Alpaydin and Kaynak, UCI)."""
    from sklearn.datasets import load_digits

    return load_digits(return_X_y=True)


def mnist_5k() -> Dataset:
    """5,000 MNIST images of 784 pixels from 0 to 255 (LeCun, Cortes and Burges)."""
    return _csv("mnist_5k")


def usps() -> Dataset:
    """11,000 USPS images of 256 pixels in 10 classes (Hull; Roweis's version)."""
    content = _matlab("USPS")
    return np.ascontiguousarray(content["DAT"].T, dtype=np.float64), _numbered(content["labels"])


def pendigits() -> Dataset:
    """10,992 pen strokes of 16 coordinates in 10 classes (Alpaydin and Alimoglu, UCI)."""
    return _csv("pendigits")


def r8() -> Dataset:
    """7,674 Reuters stories in 8 very unequal classes, as tf-idf (Lewis; Cardoso-Cachopo)."""
    from sklearn.feature_extraction.text import TfidfVectorizer

    lines = []
    for part in ("train", "test"):
        with gzip.open(data_path(f"learn/r8-{part}-all-terms.txt.gz"), "rt") as file:
            lines += [line.split("\t", 1) for line in file]
    labels, texts = zip(*lines, strict=True)
    return TfidfVectorizer(stop_words="english").fit_transform(texts), _numbered(labels)


def newsgroups() -> Dataset:
    """18,774 posts to 20 newsgroups, as tf-idf of word presence (Lang; Rennie)."""
    from sklearn.feature_extraction.text import TfidfTransformer

    content = _matlab("20newsgroups-binary")
    presence = sp.csr_matrix(content["X"], dtype=np.float64)
    return TfidfTransformer().fit_transform(presence), _numbered(content["Y"])


DATASETS: dict[str, Callable[[], Dataset]] = {
    "digits": digits,
    "mnist_5k": mnist_5k,
    "USPS": usps,
    "pendigits": pendigits,
    "R8": r8,
    "20 Newsgroups": newsgroups,
}


def hide_labels(y: np.ndarray, per_class: int, seed: int) -> np.ndarray:
    """`y` with -1 everywhere but at `per_class` random samples of each class."""
    rng = np.random.default_rng(seed)
    shown = np.full(len(y), -1)
    for label in np.unique(y):
        shown[rng.choice(np.flatnonzero(y == label), per_class, replace=False)] = label
    return shown
