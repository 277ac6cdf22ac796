"""The array types that pass between Python and the kernels."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Ids = NDArray[np.int32]
Mask = NDArray[np.uint8]
Flags = NDArray[np.bool_]

ArrayT = TypeVar("ArrayT", bound=NDArray[Any])


def frozen(array: ArrayT) -> ArrayT:
    """Make an array of our own read-only, and return it."""
    array.flags.writeable = False
    return array


def complement(mask: Mask) -> Mask:
    return mask ^ np.uint8(1)
