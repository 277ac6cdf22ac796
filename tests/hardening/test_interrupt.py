"""Ctrl-C stops each kind of long call. Left alone, each of these runs far beyond the signal."""

import os
import signal
import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp

from bmatch import anonymity, balancer, core, graphlearn
from bmatch.balancer._costs import CostMatrix
from bmatch.balancer._matrix import complete
from bmatch.balancer._matrix.exact import fewest_moves
from bmatch.core import _highs as highs

rng = np.random.default_rng(0)


def path(n):
    return core.Graph.from_edges(np.arange(n - 1), np.arange(1, n))


def submodular_greedy():
    graph = path(1_000_000)
    return lambda: core.submodular_b_matching(graph, 2, method="greedy")


def exact_matching():
    graph = core.Graph.from_edges(*rng.integers(0, 200_000, (2, 1_500_000)), symmetrize="max")
    graph = core.Graph.from_scipy(sp.triu(graph.to_scipy()) * rng.random(200_000))
    return lambda: core.b_matching(graph, 5, method="exact")


def dense_assignment():
    costs = np.outer(rng.random(4000), rng.random(4400))
    return lambda: core.linear_sum_assignment(costs)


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


def bisection():
    costs, points = rng.random(3_000_000), rng.random((3_000_000, 3))
    return lambda: [balancer.assign(costs, 4096, coordinates=points) for _ in range(20)]


def partitioning():
    n = 500_000
    needs = sp.coo_array((np.ones(4 * n), rng.integers(n, size=(2, 4 * n))), (n, n)).tocsr()
    return lambda: balancer.assign(np.ones(n), 1024, needs=needs, traffic=needs, topology=(32, 32))


def phases():
    costs = balancer.Phases(rng.lognormal(size=(1_000_000, 8)))
    return lambda: balancer.assign(costs, 100_000, tolerance=0)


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
    dense_assignment,
    selection,
    neighbour_search,
    propagation,
    masking,
    generalisation,
    closeness,
    fock_costs,
    moves_under_caps,
    bisection,
    partitioning,
    phases,
]


@pytest.mark.parametrize("prepare", JOBS)
def test_ctrl_c_stops(prepare):
    interrupt(prepare())


def test_a_programme_that_overruns_is_abandoned(monkeypatch):
    monkeypatch.setattr(highs, "_GRACE_SECONDS", 0)
    rows = rng.integers(0, 100, (6, 6000)).astype(float)
    programme = np.zeros(6000), rows, rows.sum(axis=1) // 2, np.ones(6000)
    assert highs.solve_programme(*programme, time.monotonic() + 0.05) == (None, -np.inf, False)


def test_a_large_flow_runs_where_ctrl_c_can_end_it(monkeypatch):
    pairs = CostMatrix(np.array([0, 2, 3]), np.array([0, 1, 0], np.int32), np.ones(3))
    arguments = pairs, np.array([0, -1], np.int32), np.array([1, 1])
    monkeypatch.setattr(complete, "_QUICK_ARCS", 0)
    assert complete.augment(*arguments).tolist() == [1, 0]
    monkeypatch.setattr(complete, "_FLOW_PROGRAM", "import time; time.sleep(1000)")
    interrupt(lambda: complete.augment(*arguments))
