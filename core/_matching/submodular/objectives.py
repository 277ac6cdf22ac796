"""The compiled objectives: sums over the vertices of a concave function of their loads."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._arrays import Floats
from ..._runtime.validation import check_choice, check_real
from ._gains import Kind


@dataclass(frozen=True)
class Concave:
    """load ** alpha, log(1 + load / parameter) or min(load, parameter), at each vertex."""

    kind: Kind
    alpha: float
    parameters: Floats

    def values(self, loads: Floats, vertices: NDArray[Any] | slice = slice(None)) -> Floats:
        if self.kind == Kind.LOG:
            return np.log1p(loads / self.parameters[vertices])
        if self.kind == Kind.CAPPED:
            return np.minimum(loads, self.parameters[vertices])
        return loads**self.alpha

    def slopes(self, loads: Floats) -> Floats:
        """The slope of a tangent at each vertex's load, which must be positive."""
        if self.kind == Kind.LOG:
            return 1 / (self.parameters + loads)
        if self.kind == Kind.CAPPED:
            return (loads < self.parameters).astype(np.float64)
        return self.alpha * loads ** (self.alpha - 1)


def concave_objective(
    name: str, n: int, alpha: float, scale: ArrayLike | None, cap: ArrayLike | None
) -> Concave:
    check_choice("objective", name, ("power", "log", "capped"))
    if name == "log":
        return Concave(Kind.LOG, 1.0, _per_vertex("scale", 1.0 if scale is None else scale, n))
    if name == "capped":
        if cap is None:
            raise ValueError("objective='capped' needs cap, one number or one per vertex")
        return Concave(Kind.CAPPED, 1.0, _per_vertex("cap", cap, n))
    alpha = check_real("alpha", alpha, 0, 1, above=True)
    return Concave(
        {0.5: Kind.SQUARE_ROOT, 1: Kind.LINEAR}.get(alpha, Kind.POWER), alpha, np.ones(0)
    )


def _per_vertex(name: str, values: ArrayLike, n: int) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    if array.shape not in ((), (n,)):
        raise ValueError(
            f"{name} has shape {array.shape}; give one number, or {n} of them, one per vertex"
        )
    # An infinite cap is no cap, and a cap of zero leaves the vertex out of the sum.
    valid = array >= 0 if name == "cap" else (array > 0) & np.isfinite(array)
    for at in np.flatnonzero(~valid)[:1]:
        need = "at least 0" if name == "cap" else "positive and finite"
        place = f"{name}[{at}]" if array.ndim else name
        raise ValueError(f"{place} is {array.flat[at]}, but must be {need}")
    return np.full(n, array)
