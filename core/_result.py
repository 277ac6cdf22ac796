"""What the results of all solvers have in common."""

import math
from typing import NamedTuple

from ._arrays import Mask


class Optimum(NamedTuple):
    """What an exact solver finds."""

    mask: Mask
    slack: float  # how much heavier the optimum can be; 0 unless weights were rounded or it is late
    is_late: bool = False

    def bound(self, value: float, sign: int = 1) -> float:
        """The limit beyond `value`. It equals that only for an optimum, however small the slack."""
        return math.nextafter(value + sign * self.slack, sign * math.inf) if self.slack else value


def relative_gap(value: float, bound: float) -> float:
    """How far `value` can be from the optimum, as a share of the larger of the two magnitudes."""
    scale = max(abs(value), abs(bound))
    return abs(bound - value) / scale if scale else 0.0


def describe_quality(value: float, bound: float) -> str:
    """The end of a result's repr."""
    return f"value={value:.8g}, bound={bound:.8g}, gap={100 * relative_gap(value, bound):.3g}%"
