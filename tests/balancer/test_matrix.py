import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from bmatch.balancer import assign
from tests.balancer.oracle import check, optimum, random_problem

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("batch", range(3))
def test_small_problems_are_solved_whenever_they_can_be(batch):
    for seed in range(40 * batch, 40 * (batch + 1)):
        costs, p, options = random_problem(seed, matrix=True)
        best = optimum(costs, p, options)
        if best == np.inf:
            with pytest.raises(ValueError, match=r"max_tasks|max_moves|forbidden on every"):
                assign(costs, p, **options)
            continue
        result = assign(costs, p, **options)
        check(result, costs, p, options)
        assert result.bound <= best * (1 + 1e-12), seed
        assert result.value <= best * 1.002, seed
        if "previous" not in options:
            check(assign(costs, p, method="submodular", **options), costs, p, options)


def relaxation(costs, cap):
    n, p = costs.shape
    tasks, ranks = np.nonzero(np.isfinite(costs))
    columns, ones = np.arange(len(tasks)), np.ones(len(tasks))
    time = sp.csr_array((costs[tasks, ranks], (ranks, columns)))
    slots = sp.csr_array((ones, (ranks, columns)))
    return linprog(
        np.append(0 * ones, 1),
        A_ub=sp.block_array([[time, -np.ones((p, 1))], [slots, None]]),
        b_ub=np.repeat([0, cap], p),
        A_eq=sp.csr_array((ones, (tasks, columns)), shape=(n, len(ones) + 1)),
        b_eq=np.ones(n),
    ).fun


@pytest.mark.parametrize("kind", ["unrelated", "ring"])
@pytest.mark.parametrize("cap", [40, 800])
def test_answer_and_bound_are_close_to_the_linear_relaxation(kind, cap):
    rng = np.random.default_rng(0)
    costs = rng.uniform(1, 100, (800, 20))
    if kind == "ring":
        hops = np.abs((np.arange(800)[:, None] - np.arange(20) + 10) % 20 - 10)
        costs = np.where(hops <= 2, costs[:, :1] * (1 + 0.1 * hops), np.inf)
    result = assign(costs, 20, max_tasks=cap)
    check(result, costs, 20, {"max_tasks": cap})
    relaxed = relaxation(costs, cap)
    assert 0.997 * relaxed <= result.bound <= relaxed * (1 + 1e-7)
    assert result.value <= 1.02 * relaxed


def test_equal_columns_give_the_greedy_of_a_plain_list():
    costs = np.random.default_rng(0).random(60)
    matrix = assign(np.repeat(costs[:, None], 7, axis=1), 7, method="submodular")
    plain = assign(costs, 7, method="submodular")
    np.testing.assert_allclose(np.sort(matrix.loads), np.sort(plain.loads))


def test_every_container_gives_the_same_answer_and_a_stored_zero_is_allowed():
    dense = np.array([[0, np.inf, 4], [2, 3, np.inf], [np.inf, 1, 5], [3, 3, 3]])
    tasks, ranks = np.nonzero(np.isfinite(dense))
    stored = sp.coo_array((dense[tasks, ranks], (tasks, ranks)))
    expected = assign(dense, 3)
    assert expected.owner[0] == 0
    masked = np.ma.masked_less(np.where(np.isinf(dense), -1, dense), 0)
    for costs in (stored, stored.tocsc(), sp.csr_matrix(stored, dtype=int), masked, dense.tolist()):
        assert assign(costs, 3).owner.tolist() == expected.owner.tolist()


@pytest.mark.parametrize("method", ["auto", "submodular"])
def test_a_task_that_the_greedy_strands_is_placed_by_a_long_chain(method):
    n = 300
    costs = sp.diags_array([np.full(n, 2.0), np.ones(n - 1)], offsets=[0, 1]).tolil()
    costs[n - 1, n - 1] = 0.5
    assert assign(costs, n, method=method).owner.tolist() == list(range(n))


def test_rebalancing_keeps_to_its_moves_and_leaves_balance_alone():
    rng = np.random.default_rng(0)
    costs = rng.uniform(50, 150, (300, 1)) * rng.uniform(1, 1.5, (300, 6))
    first = assign(costs, 6)
    assert assign(costs, 6, previous=first).moves == 0
    costs[first.owner == 0] *= 1.5
    options = {"previous": first.owner, "max_moves": 20}
    result = assign(costs, 6, **options)
    check(result, costs, 6, options)
    assert result.value < 1.25 * first.value


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ([[1, np.inf]] * 3 + [[1, 1]], r"3 task\(s\) \(0, 1, 2\) .* rank\(s\) 0, .* room for 2"),
        ([[1, 1], [np.inf, np.inf]], "task 1 is forbidden on every rank"),
        ([[1, 1], [1, np.nan]], r"costs\[1, 1\] is nan"),
        (sp.csr_array([[1, 0], [-1, 1]]), r"costs\[1, 0\] is -1"),
        (sp.csr_array([[1j, 1]]), "real numbers"),
        ([[1, 2, 3]], "2 columns"),
        ([[1, 2], [1]], "differ in length"),
    ],
)
def test_the_error_says_why(costs, message):
    with pytest.raises((ValueError, TypeError), match=message):
        assign(costs, 2)
