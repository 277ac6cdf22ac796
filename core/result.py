"""What the results of all solvers have in common."""


def relative_gap(value: float, bound: float) -> float:
    """How far `value` can be from the optimum, as a share of the larger of the two magnitudes."""
    scale = max(abs(value), abs(bound))
    return abs(bound - value) / scale if scale else 0.0


def describe_quality(value: float, bound: float) -> str:
    """The end of a result's repr."""
    return f"value={value:.8g}, bound={bound:.8g}, gap={100 * relative_gap(value, bound):.3g}%"
