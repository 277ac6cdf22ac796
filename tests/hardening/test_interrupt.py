"""Ctrl-C stops each kind of long call. Left alone, each of these runs far beyond the signal."""

import os
import signal
import threading

import numpy as np
import pytest
import scipy.sparse as sp

from bmatch import anonymity, balancer, core, graphlearn
from bmatch.balancer.costs import CostMatrix
from bmatch.balancer.matrix import complete
from bmatch.balancer.matrix.exact import fewest_moves

rng = np.random.default_rng(0)


def path(n):
    return core.Graph.from_edges(np.arange(n - 1), np.arange(1, n))


def submodular_greedy():
    graph = path(1_000_000)
    return lambda: core.submodular_b_matching(graph, 2, method="greedy")


def exact_matching():
    first = 3 * np.arange(100_000)
    triangles = np.r_[first, first, first + 1], np.r_[first + 1, first + 2, first + 2]
    return lambda: core.b_matching(triangles, 1, method="exact")


def selection():
    objective = core.Exemplars(rng.random((1_000_000, 16), np.float32))
    return lambda: core.maximize(objective, 1000, method="greedy")


def neighbour_search():
    points = rng.random((600_000, 32), np.float32)
    return lambda: graphlearn.b_matching_graph(points, 5)


def propagation():
    n = 300_000
    graph = sp.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1], format="csr")
    labels = np.r_[0, np.full(n - 2, -1), 1]
    model = graphlearn.GraphLabelPropagation("precomputed", method="harmonic", max_iter=10**7)
    return lambda: model.fit(graph, labels)


def masking():
    table = rng.integers(0, 4, (100_000, 40))
    return lambda: anonymity.anonymize(table, 20, budget=1000)


def generalisation():
    table = rng.integers(0, 1000, (100_000, 10))
    return lambda: anonymity.anonymize(table, 20, generalize=dict.fromkeys(range(10), "range"))


def closeness():
    table = rng.integers(0, 30, (200_000, 10))
    return lambda: anonymity.anonymize(table, 5, sensitive=0, t_closeness=0.01)


def fock_costs():
    bounds = rng.random((2000, 2000))
    bounds += bounds.T
    return lambda: balancer.fock.task_costs(bounds, bounds, threshold=1.0)


def moves_under_caps():
    n, p = 200_000, 1000
    ranks = np.sort((rng.integers(p, size=(n, 1)) + np.array([0, 1, 7, 90])) % p).astype(np.int32)
    pairs = CostMatrix(starts=4 * np.arange(n + 1), ranks=ranks.ravel(), costs=np.ones(4 * n))
    return lambda: fewest_moves(pairs, ranks[:, 0], np.full(p, n // p))


def interrupt(work, after=1.0):
    timer = threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT))
    # A shell starts its background jobs with the signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            work()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)


JOBS = [
    submodular_greedy,
    exact_matching,
    selection,
    neighbour_search,
    propagation,
    masking,
    generalisation,
    closeness,
    fock_costs,
    moves_under_caps,
]


@pytest.mark.parametrize("prepare", JOBS)
def test_ctrl_c_stops(prepare):
    interrupt(prepare())


def test_an_exact_solve_that_overruns_is_abandoned(monkeypatch):
    monkeypatch.setattr("bmatch.core.prices.highs._GRACE_SECONDS", 0)
    first = 3 * np.arange(5000)
    triangles = np.r_[first, first, first + 1], np.r_[first + 1, first + 2, first + 2]
    result = core.b_matching(triangles, 1, method="exact", time_limit=0.2)
    assert result.value == 5000 <= result.bound <= 7500


def test_a_large_flow_runs_where_ctrl_c_can_end_it(monkeypatch):
    pairs = CostMatrix(np.array([0, 2, 3]), np.array([0, 1, 0], np.int32), np.ones(3))
    arguments = pairs, np.array([0, -1], np.int32), np.array([1, 1])
    monkeypatch.setattr(complete, "_QUICK_ARCS", 0)
    assert complete.augment(*arguments).tolist() == [1, 0]
    monkeypatch.setattr(complete, "_FLOW_PROGRAM", "import time; time.sleep(1000)")
    interrupt(lambda: complete.augment(*arguments))
