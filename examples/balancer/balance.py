"""Balance tasks, compare with the usual schedules, then rebalance after the costs drift."""

import numpy as np

from bmatch.balancer import assign, baseline_loads

rng = np.random.default_rng(0)
costs = rng.lognormal(0, 0.5, 2000)

result = assign(costs, 250)
print(result)
for name, loads in baseline_loads(costs, 250).items():
    print(f"{name}: makespan {loads.max():.3f}")

drifted = costs * rng.lognormal(0, 0.1, len(costs))
for max_moves in (0, 50, 200):
    again = assign(drifted, 250, previous=result, max_moves=max_moves)
    print(f"{again.moves} moves: {100 * again.imbalance:.1f}% above the mean load")
