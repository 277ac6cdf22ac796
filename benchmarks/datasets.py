"""Labelled images and text for the learning benchmarks, each as (features, class numbers).

Digits ships with scikit-learn; the others are read from the folder in BMATCH_DATA.
"""

import gzip
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from .harness import data_path

Dataset = tuple[Any, np.ndarray]

SENTENCE_MODEL = "sentence-transformers/all-MiniLM-L6-v2"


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


def _r8_stories() -> tuple[tuple[str, ...], np.ndarray]:
    lines = []
    for part in ("train", "test"):
        with gzip.open(data_path(f"learn/r8-{part}-all-terms.txt.gz"), "rt") as file:
            lines += [line.split("\t", 1) for line in file]
    labels, texts = zip(*lines, strict=True)
    return texts, _numbered(labels)


def r8() -> Dataset:
    """7,674 Reuters stories in 8 very unequal classes, as tf-idf (Lewis; Cardoso-Cachopo)."""
    from sklearn.feature_extraction.text import TfidfVectorizer

    texts, y = _r8_stories()
    return TfidfVectorizer(stop_words="english").fit_transform(texts), y


def r8_embedded() -> Dataset:
    """The same stories as sentence embeddings, which are made once and kept in the user's cache."""
    texts, y = _r8_stories()
    digest = hashlib.sha256("".join([SENTENCE_MODEL, *texts]).encode()).hexdigest()[:16]
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bmatch"
    path = folder / f"r8-{digest}.npy"
    if not path.exists():
        from sentence_transformers import SentenceTransformer

        vectors = SentenceTransformer(SENTENCE_MODEL, device="cpu").encode(list(texts))
        folder.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npy")
        np.save(unfinished, vectors)
        unfinished.replace(path)
    return np.load(path), y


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


def hide_at_random(y: np.ndarray, per_class: int, seed: int) -> np.ndarray:
    """As many labels as `hide_labels` shows: one of each class, and the others from any class."""
    shown = hide_labels(y, 1, seed)
    count = (per_class - 1) * len(np.unique(y))
    others = np.random.default_rng([seed, 1]).choice(np.flatnonzero(shown < 0), count, False)
    shown[others] = y[others]
    return shown
