import math

import numpy as np
import pytest

from bmatch.core._highs import solve_programme


@pytest.mark.parametrize("n_idle", [0, 6000], ids=["in this process", "in a child"])
def test_the_node_limit_ends_a_programme_without_a_deadline(n_idle):
    # A market split problem, which takes branch and bound exponentially many nodes.
    rows = np.random.default_rng(0).integers(100, size=(6, 50)).astype(float)
    matrix, n = np.pad(rows, ((0, 0), (0, n_idle))), 50 + n_idle
    x, _, is_optimal = solve_programme(
        np.zeros(n), matrix, rows.sum(axis=1) // 2, np.ones(n), math.inf, max_nodes=3
    )
    assert x is None and not is_optimal
