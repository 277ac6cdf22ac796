"""An objective given by the user's own Python function."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints, frozen

# A difference of two sums may round to just below zero, by about this share of them.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class PartialMatching:
    """What a gain function sees of the matching so far. It must not change it.

    Attributes
    ----------
    edges : dict
        The chosen edges (u, v), u < v, each with its weight, in the order chosen.
    loads, degrees : arrays
        The weight and the number of chosen edges at each vertex.

    See Also
    --------
    submodular_b_matching

    Examples
    --------
    The second edge at vertex 0 counts half:

    >>> from bmatch.core import submodular_b_matching
    >>> def gain(u, v, weight, matching):
    ...     return weight / (1 + matching.degrees[u])
    >>> submodular_b_matching(([0, 0], [1, 2], [6.0, 4.0]), 2, objective=gain).value
    8.0
    """

    edges: dict[tuple[int, int], float]
    loads: Floats
    degrees: Ints


GainFunction = Callable[[int, int, float, PartialMatching], float]


class GainCallback:
    """Calls a gain function for the kernels, checks its answers and sums the chosen gains."""

    def __init__(self, function: GainFunction, n: int) -> None:
        self._function = function
        self._loads = np.zeros(n)
        self._degrees = np.zeros(n, dtype=np.int64)
        self.matching = PartialMatching(
            {}, frozen(self._loads.view()), frozen(self._degrees.view())
        )
        self.value = 0.0

    def gain(self, u: int, v: int, w: float) -> float:
        gain = float(self._function(u, v, w, self.matching))
        if not (math.isfinite(gain) and gain >= -_ROUNDING * (self.value + w)):
            raise ValueError(
                f"objective gave the gain {gain} for edge ({u}, {v}); gains must be finite and "
                "not negative"
            )
        return max(gain, 0.0)

    def add(self, u: int, v: int, w: float) -> None:
        self.value += self.gain(u, v, w)
        self.matching.edges[u, v] = w
        for end in (u, v):
            self._loads[end] += w
            self._degrees[end] += 1
