"""Reads partly labelled targets and class priors."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from ...core._arrays import Flags, Floats, Ints


def _is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA has no truth value
        return True


def _spellings(marker: Any) -> list[Any]:
    """The marker as a number and as text: NumPy turns the -1 among strings into "-1"."""
    if _is_missing(marker):
        return []
    spellings = [marker, str(marker)]
    with contextlib.suppress(TypeError, ValueError):
        spellings += [float(marker), str(float(marker))]
    return spellings


def _present(y: Any) -> tuple[Flags, NDArray[Any]]:
    """Which entries hold anything, and those entries, in the type that they have in y."""
    if y is None:
        raise ValueError("this estimator requires y to be passed, but the target y is None")
    if hasattr(y, "to_pylist"):  # an Arrow array, whose gaps would make floats of integers
        y = y.to_pylist()
    if hasattr(y, "iloc") and y.shape[1:] == (1,):
        column_or_1d(np.empty(y.shape), warn=True)
        y = y.iloc[:, 0]
    if hasattr(y, "isna") and y.ndim == 1:
        # With its gaps, a column of pandas' nullable integers would become floats.
        present = ~np.asarray(y.isna())
        y = np.asarray(y[present])
    elif np.ma.isMaskedArray(y):
        present = ~column_or_1d(np.ma.getmaskarray(y), warn=True)
        y = y.compressed()
    else:
        # As objects, the None and NaN in a list of strings stay what they are.
        y = np.array(y, dtype=object) if isinstance(y, list | tuple) else np.asarray(y)
        y = column_or_1d(y.astype(object) if y.dtype.kind == "T" else y, warn=True)
        present = np.ones(len(y), bool)
    if y.dtype.kind == "S":
        y = y.astype(str)
    if y.dtype.kind == "O":
        filled = np.array([not _is_missing(value) for value in y], bool)
    else:
        filled = np.char.strip(y) != "" if y.dtype.kind == "U" else y == y
    present[present] = filled
    return present, y[filled]


def _read(y: Any, marker: Any) -> tuple[Flags, Flags, NDArray[Any]]:
    """Which entries hold anything, which of all hold a label, and those labels."""
    present, values = _present(y)
    spellings = _spellings(marker)
    if values.dtype.kind == "O":
        unmarked = np.array([value not in spellings for value in values], bool)
        labels = values[unmarked]
        n_texts = sum(isinstance(value, str) for value in labels)
        if 0 < n_texts < len(labels):
            raise ValueError(
                "y mixes strings and numbers; give labels of one kind, and mark the unlabelled "
                f"samples with {marker!r} or None"
            )
        labels = labels if n_texts else np.array(labels.tolist())
    else:
        is_text = values.dtype.kind == "U"
        markers = [each for each in spellings if isinstance(each, str) == is_text]
        unmarked = ~np.isin(values, markers)
        labels = values[unmarked]
    if len(labels) == 0:
        raise ValueError(
            f"y has no labelled sample: every entry is {marker!r}, None, NaN or blank; label at "
            "least one sample of each class"
        )
    assert_all_finite(labels, input_name="y")
    known = present.copy()
    known[present] = unmarked
    return present, known, labels


def known_labels(y: Any, marker: Any) -> tuple[Flags, NDArray[Any]]:
    """Which samples have a label, and their labels. None, NaN and blank text are never labels."""
    return _read(y, marker)[1:]


def encode_labels(y: Any, marker: Any) -> tuple[NDArray[Any], Ints, str | None]:
    """The classes, each sample's place among them or -1, and any doubt that y is read as meant."""
    present, known, labels = _read(y, marker)
    classes, places = np.unique(labels, return_inverse=True)
    # Repeating them avoids a warning about classes with one sample each, which is our usual case.
    check_classification_targets(np.repeat(classes, 3))
    codes = np.full(len(known), -1)
    codes[known] = places
    return classes, codes, _doubt(classes.tolist(), present, known, marker)


def _doubt(classes: list[Any], present: Flags, known: Flags, marker: Any) -> str | None:
    """Classes coded as -1 and +1 lose one of their number to the default marker."""
    n_marked = int(present.sum() - known.sum())
    two_markers = n_marked > 0 and not present.all()
    mend = (
        f"{marker!r}, which marks a sample without a label, stands in {n_marked} of its rows. If "
        "it is a class, set unlabeled=None"
    )
    if len(classes) == 1 and (known.sum() > 1 or two_markers):
        alone = f"y has only the class {classes[0]!r}, so every sample gets it"
        return f"{alone}; {mend}" if n_marked else alone
    if two_markers and marker == -1 and 1 in classes:
        return f"y has empty entries, and yet {mend}"
    return None


def deal_folds(codes: Ints, n_folds: int, order: Ints | None = None) -> list[Ints]:
    """The labelled samples of each class, dealt in turn; a class's only label is never dealt."""
    labelled = np.flatnonzero(codes >= 0) if order is None else order[codes[order] >= 0]
    labelled = labelled[np.bincount(codes[labelled])[codes[labelled]] > 1]
    by_class = labelled[np.argsort(codes[labelled], kind="stable")]
    return [by_class[start::n_folds] for start in range(n_folds)]


def read_prior(prior: Any, classes: NDArray[Any]) -> Floats | None:
    """The share of each class, from "uniform", a mapping or one number a class."""
    if prior is None:
        return None
    if isinstance(prior, str):
        if prior != "uniform":
            raise ValueError(f"class_prior must be 'uniform' or the classes' shares, not {prior!r}")
        prior = np.ones(len(classes))
    if isinstance(prior, Mapping) or hasattr(prior, "to_dict"):
        if set(prior.keys()) != set(classes.tolist()):
            raise ValueError(
                f"class_prior has the keys {list(prior.keys())}, but the labelled classes are "
                f"{classes.tolist()}"
            )
        prior = [prior[label] for label in classes.tolist()]
    shares = np.asarray(prior, dtype=np.float64)
    if shares.shape != classes.shape or not (np.isfinite(shares) & (shares > 0)).all():
        raise ValueError(
            f"class_prior must hold a positive number for each of the classes {classes.tolist()}, "
            f"not {shares.tolist()}"
        )
    return shares / shares.sum()
