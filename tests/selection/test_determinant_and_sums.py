"""The log determinant, and sums and multiples of objectives."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist

from bmatch.core import Budget, Coverage, Exemplars, LogDeterminant, SetFunction, maximize
from bmatch.core._selection.request import METHODS
from tests.selection.reference import check_selection, instance, log_determinant, slow_greedy

X = np.random.default_rng(0).normal(size=(170, 19))
GAUSSIAN = np.exp(-0.02 * cdist(X, X, "sqeuclidean"))


@pytest.mark.parametrize("method", ["lazy_greedy", "ls_pgb", "greedyml", "med"])
def test_sets_of_several_blocks_have_the_gains_of_the_determinants(method):
    objective = LogDeterminant.from_features(X, gamma=0.02, noise=0.01)
    result = maximize(objective, 135, method=method, initial=[5, 9], random_state=0)
    check_selection(result, log_determinant(GAUSSIAN / 0.01), [5, 9])


@pytest.mark.parametrize("container", [np.array, np.float32, sp.csr_array, np.asfortranarray])
def test_a_kernel_of_low_rank_and_its_features_agree_with_the_definition(container):
    expected = slow_greedy(log_determinant(X @ X.T), range(len(X)), 25)
    for objective in (
        LogDeterminant(container(X @ X.T)),
        LogDeterminant.from_features(container(X)),
    ):
        assert maximize(objective, 25).indices.tolist() == expected


@pytest.mark.parametrize("method", ["greedy", "lazy_greedy", "lag"])
def test_threads_change_nothing(method):
    points = np.random.default_rng(1).normal(size=(1500, 40))
    diverse = LogDeterminant.from_features(points, gamma=0.01)
    for objective in (diverse, diverse + 20 * Exemplars(points, points=points[:100])):
        one, three = (
            maximize(objective, 30, method=method, n_threads=n, random_state=0) for n in (1, 3)
        )
        assert one.gains.tolist() == three.gains.tolist() and one.bound == three.bound


@pytest.mark.parametrize("method", METHODS)
def test_a_sum_with_a_python_function(method):
    (a, f), (b, g) = instance("function", 25, 0), instance("exemplars", 25, 0)
    result = maximize(2 * a + b, 4, method=method, initial=[3], random_state=0)
    check_selection(result, lambda s: 2 * f(s) + g(s), [3])


def test_a_term_that_is_not_monotone_is_caught_inside_a_sum():
    falling = SetFunction(lambda s: len(s) * (2.5 - len(s)), 5)
    with pytest.raises(ValueError, match="not monotone"):
        maximize(100 * Coverage(np.eye(5)) + falling, 3)


def test_the_ways_to_write_a_sum():
    a, b = Coverage(np.eye(3)), Coverage(np.tri(3))
    for objective in (sum([a, b, b]), a + np.float64(2) * b, 2 * (b + 0.5 * a) + 0 * a):
        assert pickle.loads(pickle.dumps(objective))([1]) == 5
    assert repr(a + 2 * b) == "1 * Coverage(3 elements) + 2 * Coverage(3 elements)"
    plain, doubled = maximize(b, 1), maximize(2 * b, 1)
    assert (doubled.bound, doubled.n_queries) == (2 * plain.bound, plain.n_queries)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: LogDeterminant(X), ValueError, "from_features"),
        (lambda: LogDeterminant([[1, 0.5], [0, 1]]), ValueError, r"kernel\[0, 1\] is 0.5"),
        (lambda: LogDeterminant(cdist(X, X)), ValueError, "not positive semidefinite"),
        # Every pair of these is a valid kernel.
        (lambda: LogDeterminant(1.9 * np.eye(3) - 0.9), ValueError, "first 3 rows"),
        (lambda: LogDeterminant([[np.nan]]), ValueError, "NaN"),
        (lambda: LogDeterminant(np.eye(2), noise=0), ValueError, "noise must be"),
        (lambda: LogDeterminant.from_features(1e9 * X), ValueError, "lost to rounding"),
        (lambda: LogDeterminant.from_features(X[:, :0]), ValueError, "no features"),
        (lambda: -1 * Coverage(np.eye(2)), ValueError, "not monotone"),
        (lambda: np.nan * Coverage(np.eye(2)), ValueError, "must be finite"),
        (lambda: Coverage(np.eye(2)) + Coverage(np.eye(3)), ValueError, "on 2 and on 3"),
        (lambda: Coverage(np.eye(2)) + 1, TypeError, "unsupported"),
        (lambda: Coverage(np.eye(2)) * Coverage(np.eye(2)), TypeError, "unsupported"),
        (lambda: maximize(2 * Exemplars(X), 2, memory_limit=1e9), ValueError, "no memory_limit"),
        (lambda: maximize(2 * Exemplars(X), 2, local=True), ValueError, "local=True is for"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_what_cannot_be_afforded_is_refused_before_it_starts():
    n = 2_000_000
    objective = LogDeterminant.from_features(np.ones((n, 1)))
    with pytest.raises(ValueError, match="use lazy_greedy or lag"):
        maximize(objective, 5, method="ls_pgb")
    with pytest.raises(MemoryError, match="for a set of 1,000,000"):
        maximize(2 * objective, None, constraint=Budget(np.ones(n), n // 2))
