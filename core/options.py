"""The options that matchings and covers share."""

from .prices.auto import DEFAULT_TOL
from .validation import check_real


def check_stopping(
    method: str, tol: float | None, time_limit: float | None
) -> tuple[float, float | None]:
    """`tol` and `time_limit`, each of which belongs to one method."""
    for name, value, owner in (("tol", tol, "auto"), ("time_limit", time_limit, "exact")):
        if value is not None and method != owner:
            raise ValueError(f"{name} applies to method={owner!r} only, not to {method!r}")
    return (
        DEFAULT_TOL if tol is None else check_real("tol", tol, 0, 1),
        None if time_limit is None else check_real("time_limit", time_limit, 0),
    )
