"""What every format is read into."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints


class Entries(NamedTuple):
    """Arcs between vertices that are numbered from 0, and the file's own id of each vertex."""

    u: Ints
    v: Ints
    w: Floats | None
    labels: NDArray[Any]
    n_left: int | None = None


def from_one(n: int) -> Ints:
    return np.arange(1, n + 1)
