import _thread
import threading

import numpy as np
import pytest

from bmatch.core import Graph, b_matching, submodular_b_matching


def interrupted(work):
    timer = threading.Timer(1.0, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        timer.cancel()


def test_ctrl_c_stops_a_kernel_that_would_run_for_hours():
    n = 1_000_000
    path = Graph.from_edges(np.arange(n - 1), np.arange(1, n))
    interrupted(lambda: submodular_b_matching(path, 2, method="greedy"))


def test_an_exact_solve_that_overruns_is_abandoned(monkeypatch):
    monkeypatch.setattr("bmatch.core.prices.highs._GRACE_SECONDS", 0)
    first = 3 * np.arange(5000)
    triangles = np.r_[first, first, first + 1], np.r_[first + 1, first + 2, first + 2]
    result = b_matching(triangles, 1, method="exact", time_limit=0.2)
    assert result.value == 5000 <= result.bound <= 7500
