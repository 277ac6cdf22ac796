"""What every format is read into."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats, Ints


class Entries(NamedTuple):
    """Arcs between vertices that are numbered from 0, and the file's own id of each vertex."""

    u: Ints
    v: Ints
    w: Floats | None
    labels: NDArray[Any]
    n_left: int | None = None
    columns: tuple[str, ...] | None = None  # of an edge list: its vertices' and its weights'
    names: tuple[str, ...] = ()  # what the file calls those, if it does


def from_one(n: int) -> Ints:
    return np.arange(1, n + 1)


def both_sides(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """The ids of a bipartite graph. Numbers on one side stay numbers beside names on the other."""
    return np.concatenate([left, right], dtype=left.dtype if left.dtype == right.dtype else object)


def two_sided(entries: Entries) -> Entries:
    """The arcs of a square matrix, from its rows to its columns."""
    n = len(entries.labels)
    return entries._replace(v=entries.v + n, labels=np.tile(entries.labels, 2), n_left=n)
