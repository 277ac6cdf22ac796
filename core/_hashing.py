"""A fixed pseudo-random function on arrays. Kernels have it as `scramble`, in `_platform.pxd`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The constants of the SplitMix64 generator: its step, and the shifts and factors that mix a state.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIXES = (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)
_LAST_SHIFT = 31


def scrambled(states: Any, steps: Any = 1) -> NDArray[np.uint64]:
    """What SplitMix64 draws so many `steps` after each state. At least one of the two is an array.

    With either fixed, different values of the other give different results.
    """
    mixed = np.asarray(states).astype(np.uint64) + np.asarray(steps).astype(np.uint64) * _STEP
    for shift, factor in _MIXES:
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return mixed ^ mixed >> np.uint64(_LAST_SHIFT)
