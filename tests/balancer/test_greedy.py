import numpy as np
import pytest

from bmatch.balancer import assign
from bmatch.core import Graph, submodular_b_matching


def plain_greedy(costs, caps, speeds, initial):
    loads, counts = initial.copy(), np.zeros(len(caps), dtype=int)
    owner = np.empty(len(costs), dtype=int)
    for task in np.argsort(-costs, kind="stable"):
        finish = loads + costs[task] / speeds if np.ptp(speeds) else loads
        owner[task] = rank = np.argmin(np.where(counts < caps, finish, np.inf))
        loads[rank] += costs[task] / speeds[rank]
        counts[rank] += 1
    return owner


def test_the_example_of_the_thesis():
    result = assign([300, 200, 100, 50], 2, method="submodular")
    assert result.loads.tolist() == [350, 300]
    assert result.owner.tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("seed", range(12))
def test_loads_are_those_of_the_submodular_matching_on_the_explicit_graph(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(1, 80), rng.integers(1, 9)
    costs = rng.lognormal(size=n) if seed % 2 else rng.integers(1, 9, n).astype(float)
    graph = Graph.from_bipartite(np.repeat(costs[:, None], p, axis=1))
    matching = submodular_b_matching(graph, [1] * n + [-(-n // p)] * p)
    loads = np.bincount(matching.edges[:, 1] - n, matching.weights, p)
    result = assign(costs, p, method="submodular")
    np.testing.assert_allclose(np.sort(result.loads), np.sort(loads))


@pytest.mark.parametrize("seed", range(20))
def test_caps_speeds_and_initial_loads_follow_the_plain_rule(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(1, 400), rng.integers(1, 40)
    costs = rng.lognormal(size=n)
    caps = rng.multinomial(n + seed % 3 * n // 2, np.full(p, 1 / p))
    speeds = rng.uniform(0.2, 5, p) if seed % 2 else np.ones(p)
    initial = rng.uniform(0, 5, p)
    result = assign(
        costs, p, max_tasks=caps, speeds=speeds, initial_loads=initial, method="submodular"
    )
    assert result.owner.tolist() == plain_greedy(costs, caps, speeds, initial).tolist()


SPREADS = {
    "uniform": lambda rng, n: rng.random(n),
    "ties": lambda rng, n: rng.integers(0, 7, n).astype(float),
    "all exponents": lambda rng, n: 10.0 ** rng.uniform(-320, 290, n),
    "last bits": lambda rng, n: 1 + rng.integers(0, 999, n) * 2.0**-52,
    "outliers": lambda rng, n: rng.choice([-0.0, 1, 1e99], n, p=[0.01, 0.98, 0.01]) * rng.random(n),
}


@pytest.mark.parametrize("n", [20, 3000, 90_000])
@pytest.mark.parametrize("spread", SPREADS)
def test_tasks_are_taken_heaviest_first_and_ties_in_order(spread, n):
    costs = SPREADS[spread](np.random.default_rng(n), n)
    # With one slot on each rank, a task's rank is its place in the order.
    owner = assign(costs, n, method="submodular").owner
    np.testing.assert_array_equal(np.argsort(owner), np.argsort(-costs, kind="stable"))
