"""The entry to the suppression solvers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ids, Ints
from ...core.progress import Progress
from ...core.validation import check_choice
from ..cover import Cover
from . import _packing
from .duplicates import Duplicates
from .packing import pack, sorted_rows
from .variational import Settings, Variational

METHODS = ("auto", "variational")


class Suppression(NamedTuple):
    mask: NDArray[np.bool_]
    cover: Cover
    bound: float


def suppress(
    codes: Ids,
    k: Ints,
    *,
    weights: Floats,
    strict: bool = False,
    method: str = "auto",
    cover_method: str | None = None,
    epsilon: float | None = None,
    budget: float | None = None,
    max_iter: int | None = None,
    seed: int = 0,
    n_threads: int = 1,
    progress: Progress | None = None,
) -> Suppression:
    """Choose a cover in which row i has k[i] - 1 neighbours or more, and that masks few cells."""
    check_choice("method", method, METHODS)
    given = dict(cover_method=cover_method, epsilon=epsilon, budget=budget, max_iter=max_iter)
    settings = Settings(**{name: value for name, value in given.items() if value is not None})
    table = pack(codes, np.arange(codes.shape[1]), np.maximum(weights, 1e-9))
    none = np.empty((0, 2), np.int32)
    if strict:
        groups = np.empty(len(k), np.int32)
        places = np.arange(len(k)) // k.max()
        groups[sorted_rows(table.words)] = np.minimum(places, len(k) // k.max() - 1)
        cover = Cover(groups, none)
    else:
        duplicates = Duplicates.of(table)
        rows = duplicates.useful_rows(k)
        copies = np.minimum(duplicates.copies, k.max())[rows]
        solver = Variational(table.take(rows), duplicates.demands(k)[rows], copies, settings, seed)
        cover = duplicates.cover(k, rows.astype(np.int32)[solver.run(none, n_threads, progress)])
    sets = _packing.masked_sets(table, cover.groups, cover.links)
    return Suppression(_packing.unpack_sets(table, sets), cover, 0.0)
