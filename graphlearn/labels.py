"""Reads partly labelled targets and class priors."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from ..core.arrays import Floats, Ints


def _is_missing(value: Any) -> bool:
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


def known_labels(y: Any, marker: Any) -> tuple[NDArray[np.bool_], NDArray[Any]]:
    """Which samples have a label, and their labels. None and NaN are never labels."""
    if y is None:
        raise ValueError("this estimator requires y to be passed, but the target y is None")
    # As objects, the None and NaN in a list of strings stay what they are.
    y = np.array(y, dtype=object) if isinstance(y, list | tuple) else np.asarray(y)
    y = column_or_1d(y, warn=True)
    spellings = _spellings(marker)
    if y.dtype.kind == "O":
        known = np.array([not (_is_missing(value) or value in spellings) for value in y], bool)
        n_texts = sum(isinstance(value, str) for value in y[known])
        if 0 < n_texts < known.sum():
            raise ValueError(
                "y mixes strings and numbers; give labels of one kind, and mark the unlabelled "
                f"samples with {marker!r} or None"
            )
        labels = y[known] if n_texts else np.array(y[known].tolist())
    else:
        if y.dtype.kind == "S":
            y = y.astype(str)
        is_text = y.dtype.kind in "UT"
        known = ~np.isin(y, [each for each in spellings if isinstance(each, str) == is_text])
        known &= y == y
        labels = y[known]
    if not known.any():
        raise ValueError(
            f"y has no labelled sample: every entry is {marker!r}, None or NaN; label at least "
            "one sample of each class"
        )
    assert_all_finite(labels, input_name="y")
    return known, labels


def encode_labels(y: Any, marker: Any) -> tuple[NDArray[Any], Ints]:
    """The classes, and each sample's place among them or -1."""
    known, labels = known_labels(y, marker)
    classes, places = np.unique(labels, return_inverse=True)
    # Repeating them avoids a warning about classes with one sample each, which is our usual case.
    check_classification_targets(np.repeat(classes, 3))
    codes = np.full(len(known), -1)
    codes[known] = places
    return classes, codes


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
