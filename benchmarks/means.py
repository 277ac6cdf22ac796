"""Microaggregation against MDAV."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmatch.anonymity import anonymize

from . import real_tables
from .harness import Row, case, measured, timed

Matrix = NDArray[np.float64]

CASC_TARGETS = {3: 0.05, 5: 0.075, 10: 0.115}
BANK_AMOUNTS = ["age", "balance", "duration", "campaign", "day", "pdays", "previous"]
DIABETES_COUNTS = [
    *("time_in_hospital", "num_lab_procedures", "num_procedures", "num_medications"),
    *("number_outpatient", "number_emergency", "number_inpatient", "number_diagnoses"),
]


def standardised(table: Any) -> Matrix:
    table = np.asarray(table, np.float64)
    return (table - table.mean(axis=0)) / table.std(axis=0)


def mdav(table: Any, k: int) -> float:
    """The squared error of maximum distance to average vector, as a share of the variance.

    The row farthest from the centre of those that are left takes its k - 1 nearest, and then the
    row farthest from that one does. The last rows, fewer than 2 k, are one class.
    """
    points = standardised(table)
    norms, total, n, error = (points**2).sum(axis=1), points.sum(axis=0), len(points), 0.0
    away_from = None
    while n >= 2 * k:
        apart = norms[:n] - 2 * (points[:n] @ (total / n)) if away_from is None else away_from[:n]
        distances = norms[:n] - 2 * (points[:n] @ points[apart.argmax()])
        taken = np.sort(np.argpartition(distances, k - 1)[:k])
        error += k * points[taken].var(axis=0).sum()
        total -= points[taken].sum(axis=0)
        for row in taken[::-1]:
            n -= 1
            points[row], norms[row], distances[row] = points[n], norms[n], distances[n]
        away_from = distances if away_from is None else None
    return float(error + n * points[:n].var(axis=0).sum()) / points.size


def gaussian(n: int) -> Matrix:
    return np.random.default_rng(0).normal(size=(n, 13))


def amounts(n: int) -> Matrix:
    """Whole, log-normal, and correlated through four factors."""
    rng = np.random.default_rng(1)
    logs = rng.normal(size=(n, 4)) @ rng.normal(size=(4, 13)) / 2 + 0.4 * rng.normal(size=(n, 13))
    return np.rint(1e4 * np.exp(0.7 * logs))


def _compared(name: str, table: Any, k: int, repeats: int = 1) -> Row:
    table = np.asarray(table)
    forms = dict.fromkeys(range(table.shape[1]), "mean")
    work = partial(anonymize, table, k, generalize=forms, n_threads=2)
    seconds, megabytes, release = measured(work, repeats)
    theirs, peer = timed(partial(mdav, table, k), 1)
    # The total variance is that between the classes plus that within, so the cells tell the error.
    error = 1 - (release.table.astype(float).var(axis=0) / table.var(axis=0)).mean()
    return {
        "table": f"{name}, {table.shape[0]:,} x {table.shape[1]}",
        "k": k,
        "error": f"{error:.2%}",
        "bound": f"{release.bound / table.size:.2%}",
        "MDAV": f"{peer:.2%}",
        "below MDAV": f"{1 - error / peer:.1%}",
        "seconds": f"{seconds:.2f}",
        "MB": f"{megabytes:.0f}",
        "MDAV's seconds": f"{theirs:.2f}",
    }


@case
def census(quick: bool) -> Iterator[Row]:
    """Means for the CASC census set

    The squared error over the variance, with every column standardised. The time is that of the
    whole call on two threads, with its bound; MDAV's is that of its classes alone, in NumPy. The
    targets are at most 5.0, 7.5 and 11.5%, each in under 2 s. The search was tuned on this table.
    """
    table = real_tables.casc(100 if quick else None)
    for k, target in CASC_TARGETS.items():
        yield _compared("CASC", table, k, 1 if quick else 3) | {"target": f"{target:.1%}"}


@case
def large(quick: bool) -> Iterator[Row]:
    """Means for large tables

    As above, on independent Gaussians and on skewed, correlated amounts; the search was tuned on
    both kinds. The target for 100,000 rows is 15% below MDAV's error, in under a minute and linear
    memory. The table of 400,000 rows has several partitions.
    """
    sizes = [(200, 5)] if quick else [(25_000, 5), (100_000, 3), (100_000, 5), (100_000, 10)]
    for name, make in (("Gaussian", gaussian), ("amounts", amounts)):
        for n, k in sizes:
            yield _compared(name, make(n), k)
    if not quick:
        yield _compared("amounts", amounts(400_000), 10)


@case
def untuned(quick: bool) -> Iterator[Row]:
    """Means for other real tables

    As above, on the numbers of Bank Marketing and the counts of the diabetes stays. The stays had
    no part in the tuning, and the bank's first rows only for means beside other forms.
    """
    tables: dict[str, Callable[[int | None], Any]] = {
        "bank": lambda n: real_tables.bank(n)[BANK_AMOUNTS[: 4 if quick else None]],
        "diabetes": lambda n: real_tables.diabetes(n)[DIABETES_COUNTS[: 4 if quick else None]],
    }
    for name, load in tables.items():
        table = load(200 if quick else None).astype(np.int64)
        for k in (5,) if quick else (3, 5, 10):
            yield _compared(name, table, k)
