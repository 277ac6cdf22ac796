"""Lagrangian relaxation of the ranks' loads and caps: a bound, and prices that guide the search.

For any prices y >= 0 on time and m >= 0 on slots, every assignment under the caps has

    makespan * sum(y) >= sum over tasks of min over r of (y[r] time[t, r] + m[r])
                         + y . initial_loads - m . caps.

The best prices give the bound of the linear relaxation. They are found by L-BFGS-B on the dual
function, in which each minimum is smoothed by log-sum-exp at a temperature that falls in stages.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from ...core._arrays import Floats, Ints
from ...core._runtime.progress import Progress
from .._costs import CostMatrix
from ._prices import soft_minimum

_TEMPERATURES = (0.1, 0.02, 0.004, 0.0008)
"""In units of a typical task's time. Each stage starts from the prices of the one before it."""
_PAIRS_PER_STAGE = 10**7
"""A stage makes enough passes to see about this many pairs. More only tighten the bound."""
_FEWEST_PASSES, _MOST_PASSES = 30, 200
"""A large problem still needs some passes, and a small one gains nothing from more."""
_STALLED = 1e-10
"""L-BFGS stops at a relative gain below this, so that mostly the passes end a stage."""
ROUNDING = 1e-12
"""The relative error that is allowed for in a sum over the tasks."""


class Prices(NamedTuple):
    of_pairs: Floats
    """In units of a typical task's time."""
    bound: float


def find_prices(
    times: CostMatrix, caps: Ints, speeds: Floats, initial_loads: Floats, progress: Progress | None
) -> Prices:
    n, p = times.n_tasks, len(caps)
    time_prices = speeds / speeds.mean()
    unit = times.least(times.costs * time_prices[times.ranks]).mean() or times.costs.mean() or 1.0
    scaled, initial = times._replace(costs=times.costs / unit), initial_loads / unit
    typical_load = max(n / p + initial.mean(), initial.max())
    best_bound, evaluations = 0.0, 0

    def loss(prices: Floats, temperature: float) -> tuple[float, Floats]:
        nonlocal best_bound, evaluations
        y, m = prices[:p], prices[p:]
        exact, smooth, time_used, slots_used = soft_minimum(scaled, y, m, temperature)
        initial_value, slot_value, total = (y * initial).sum(), (m * caps).sum(), y.sum()
        if total > 0:
            best_bound = max(
                best_bound, ((exact + initial_value) * (1 - ROUNDING) - slot_value) / total
            )
        evaluations += 1
        if progress:
            progress("pricing the ranks", evaluations, 0)
        # The bound does not change when all prices are scaled, so a quadratic term sets the scale.
        scale = typical_load * total / p
        gradient = np.concatenate([scale - time_used - initial, caps - slots_used])
        return scale * total / 2 + slot_value - smooth - initial_value, gradient

    prices = np.concatenate([time_prices, np.zeros(p)])
    passes = min(max(_PAIRS_PER_STAGE // len(times.ranks), _FEWEST_PASSES), _MOST_PASSES)
    for temperature in _TEMPERATURES:
        prices = minimize(
            loss,
            prices,
            args=(temperature,),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0, np.inf),
            options={"maxfun": passes, "ftol": _STALLED},
        ).x
    return Prices(scaled.costs * prices[times.ranks] + prices[p + times.ranks], best_bound * unit)
