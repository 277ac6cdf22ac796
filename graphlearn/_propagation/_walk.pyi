from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Floats, Ids, Ints

NARROW_PANEL: int
WIDE_PANEL: int

def walk(
    indptr: Ints,
    indices: Ids,
    chances: Floats,
    held: NDArray[np.uint8],
    panels: NDArray[np.floating[Any]],
    stay: float,
    n_steps: int,
    n_threads: int,
) -> None: ...
def leaving(
    indptr: Ints, indices: Ids, chances: Floats, guesses: Ids, n_threads: int
) -> Floats: ...
