import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ints

def siphash(offsets: Ints, data: NDArray[np.uint8], key0: int, key1: int) -> NDArray[np.uint64]: ...
