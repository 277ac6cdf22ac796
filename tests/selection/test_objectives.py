"""The objectives: their values, their containers, and their errors."""

import signal
import tracemalloc

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from bmatch.core import (
    Budget,
    ConcaveSum,
    Coverage,
    DominatingSet,
    Exemplars,
    FacilityLocation,
    Influence,
    Quotas,
    SetFunction,
    maximize,
)
from tests.selection.reference import (
    KINDS,
    check_selection,
    instance,
    k_medoid_gain,
    random_sets,
    slow_greedy,
)

pytestmark = pytest.mark.filterwarnings("ignore:nothing is left to gain")


def same(a, b):
    fields = ("value", "bound", "n_queries", "n_rounds")
    return (
        a.indices.tolist() == b.indices.tolist()
        and a.gains.tolist() == b.gains.tolist()
        and all(getattr(a, name) == getattr(b, name) for name in fields)
    )


def wide_indices(X):
    matrix = sp.csr_array(X)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def halves_with_zeros(X):
    """Each entry stored as two halves, out of order, with the zeros stored too."""
    n, width = X.shape
    indices = np.tile(np.arange(width)[::-1], 2 * n)
    data = np.hstack([X[:, ::-1], X[:, ::-1]]).ravel() / 2
    return sp.csr_array((data, indices, 2 * width * np.arange(n + 1)), shape=X.shape)


CONTAINERS = [
    sp.csr_array, sp.csc_matrix, sp.coo_array, sp.lil_array, wide_indices, halves_with_zeros,
    np.asfortranarray, np.float32, np.int16, np.ndarray.tolist, lambda X: X.astype(">f8"),
    lambda X: np.repeat(X, 2, axis=1)[:, ::2],
]  # fmt: skip


@pytest.mark.parametrize("kind", KINDS)
def test_calling_gives_the_value(kind):
    objective, f = instance(kind, 30, 0)
    assert len(objective) == 30
    for subset in ([], [4], [29, 0, 7, 12]):
        assert objective(subset + subset[:1]) == pytest.approx(f(subset))


@pytest.mark.parametrize(
    "build", [Coverage, FacilityLocation, ConcaveSum, lambda X: ConcaveSum(X, 0.3), Exemplars]
)
def test_every_container_gives_the_same_answer(build):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 9, (90, 75)) * (rng.random((90, 75)) < 0.2) * 1.0
    expected = maximize(build(X), 30)
    for container in CONTAINERS:
        result = maximize(build(container(X)), 30)
        assert result.indices.tolist() == expected.indices.tolist()
        assert result.gains.tolist() == expected.gains.tolist()


def test_the_input_is_not_changed():
    matrix = halves_with_zeros(np.eye(4))
    before = matrix.data.copy(), matrix.indices.copy()
    assert maximize(Coverage(matrix), 2).value == 2
    assert (matrix.data == before[0]).all() and (matrix.indices == before[1]).all()


@pytest.mark.parametrize("method", ["lazy_greedy", "ls_pgb", "r_dash"])
def test_threads_and_vector_paths_change_nothing(method, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.random((500, 603)) ** 6
    objectives = [
        FacilityLocation(X),
        FacilityLocation(X.astype(np.float32)),
        ConcaveSum(X),
        Exemplars(X[:, :40]),
        Exemplars(sp.csr_array(X * (X > 0.7))),
        Coverage(random_sets(20000, 0)),
    ]

    def run(n_threads):
        return [
            maximize(each, 25, method=method, random_state=0, n_threads=n_threads)
            for each in objectives
        ]

    expected = run(1)
    assert all(map(same, run(3), expected))
    for path in ("avx2", "baseline"):
        monkeypatch.setenv("BMATCH_VECTOR", path)
        assert all(map(same, run(1), expected))


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean"])
@pytest.mark.parametrize("container", [np.array, sp.csr_array])
def test_exemplars_of_other_points_with_a_phantom_at_a_distance(metric, container):
    rng = np.random.default_rng(1)
    X, points = rng.normal(size=(40, 3)), rng.normal(size=(301, 3))
    f = k_medoid_gain(X, points, np.full(301, 2.5), metric)
    result = maximize(Exemplars(container(X), metric=metric, phantom=2.5, points=points), 30)
    check_selection(result, f)
    assert result.indices.tolist() == slow_greedy(f, range(40), 30)


def test_a_far_phantom_makes_the_origin_irrelevant():
    X = np.random.default_rng(2).integers(-999, 999, (200, 4)) * 1.0
    here, there = (maximize(Exemplars(X + shift, phantom="far"), 8) for shift in (0, 1e12))
    assert here.indices.tolist() == there.indices.tolist()
    assert here.indices[0] == np.linalg.norm(X[:, None] - X, axis=2).sum(axis=1).argmin()


def test_no_square_matrix_is_made():
    X = np.random.default_rng(0).normal(size=(4000, 2))
    tracemalloc.start()
    maximize(Exemplars(X), 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2
    assert maximize(Coverage(sp.eye_array(2_000_000, format="csr")), 10).value == 10


def test_graph_objectives():
    star = nx.star_graph(4)
    assert DominatingSet(star)([0]) == 5 and DominatingSet(star, closed=False)([0]) == 4
    assert DominatingSet(star, weights=[10, 1, 2, 3, 4])([3]) == 13
    assert Influence(([0, 1], [1, 2], [0.5, 0.2]), "weights", directed=False)(
        [0, 2]
    ) == pytest.approx(2.6)


def test_rows_of_a_graph_give_the_gains_of_the_whole():
    adjacency = nx.to_scipy_sparse_array(nx.gnm_random_graph(30, 60, seed=0)) + sp.eye_array(30)
    own = np.array([3, 8, 9, 20])
    for kind, options in ((DominatingSet, {}), (DominatingSet, {"closed": False}), (Influence, {})):
        shard = kind.from_shard(adjacency[own], own, **options)
        assert shard([0, 2, 3]) == pytest.approx(kind(adjacency, **options)([3, 9, 20]))


def with_entry(value):
    X = np.ones((5, 11))
    X[3, 2] = value
    return X


EYE = Coverage(np.eye(4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: maximize(EYE, 5), "k is 5, but there are only 4 elements"),
        (lambda: maximize(EYE, 5, method="r_dash"), "k is 5, but there are only 4"),
        (lambda: maximize(EYE, 4, initial=[0]), "only 3 elements outside the starting subset"),
        (lambda: maximize(EYE, -1), "k must be at least 0"),
        (lambda: maximize(EYE, 1.5), "k must be an integer"),
        (lambda: maximize(EYE, None), "k must be an integer"),
        (lambda: maximize(np.eye(4), 1), "wrap it in Coverage"),
        (lambda: maximize(len, 1), "wrap it in SetFunction"),
        (lambda: maximize(EYE, 1, method="lazy"), "method must be one of"),
        (lambda: maximize(EYE, 1, initial=[4]), "initial holds 4"),
        (lambda: maximize(EYE, 1, initial=[1, 1]), "more than once"),
        (lambda: maximize(EYE, 1, epsilon=0), "epsilon must be"),
        (lambda: maximize(EYE, 1, method="linear_seq", epsilon=0.5), "below 0.5"),
        (lambda: maximize(EYE, 1, random_state="a"), "random_state must be"),
        (lambda: maximize(EYE, 1, method="lag", constraint=Budget([1] * 4, 2)), "no constraint"),
        (lambda: maximize(EYE, 1, method="greedy", n_parts=2), "takes no n_parts"),
        (lambda: maximize(EYE, 1, method="r_dash", branching=2), "takes no branching"),
        (lambda: maximize(EYE, 1, branching=2, memory_limit=1e9), "only one of the two"),
        (lambda: maximize(EYE, 1, partition=[0, 1]), "partition has shape"),
        (lambda: maximize(EYE, 1, partition=[0, 1, 2, 3], n_parts=2), "names part 3"),
        (lambda: maximize(EYE, 1, shard=True), "shard needs comm"),
        (lambda: maximize(EYE, 1, local=True), "is for Exemplars"),
        (lambda: maximize(Exemplars(np.eye(4)), 1, n_added=2), "pass local=True"),
        (lambda: maximize(EYE, 1, constraint=Quotas([0, 1], 1)), "groups has 2 entries; give 4"),
        (lambda: maximize(EYE, 1, constraint=3), "constraint must be"),
        (lambda: Quotas(["a", "b"], {"a": 1}), "no entry for the group 'b'"),
        (lambda: Quotas([0, 2], [1, 1]), "needs the groups 0 to 1"),
        (lambda: Quotas([0, np.nan], 1), r"groups\[1\] is NaN"),
        (lambda: Budget([1, -1], 1), r"costs\[1\] is -1"),
        (lambda: FacilityLocation(with_entry(-0.5)), r"similarity\[3, 2\] is -0.5.*clip"),
        (lambda: FacilityLocation(np.float32(with_entry(np.inf))), r"\[3, 2\] is inf"),
        (lambda: FacilityLocation(sp.csc_array(with_entry(np.nan))), r"\[3, 2\] is NaN"),
        (lambda: FacilityLocation([[1, 1, np.nan]]), r"\[0, 2\] is NaN"),
        (lambda: FacilityLocation(np.ma.masked_equal(with_entry(7), 7)), r"\[3, 2\] is NaN"),
        (lambda: Exemplars(with_entry(np.nan)), r"X\[3, 2\] is NaN"),
        (lambda: Exemplars(np.eye(3), points=np.eye(2)), "3 features of X"),
        (lambda: ConcaveSum(with_entry(-1)), "must not be negative"),
        (lambda: ConcaveSum(np.eye(2), 1.5), "alpha must be"),
        (lambda: Coverage(with_entry(np.nan)), "is NaN"),
        (lambda: Coverage(np.eye(2), [1, 2, 3]), "give 2 numbers, one per column"),
        (lambda: Coverage([{1, 2}, {3}]), "use Coverage.from_sets"),
        (lambda: Coverage([1, 0]), "two dimensions"),
        (lambda: Coverage([["a"]]), "real numbers"),
        (lambda: Coverage([[1, 2], [3]]), "rows of one length"),
        (lambda: Coverage(sp.csr_array(([1], [9], [0, 1]), shape=(1, 2))), "outside its shape"),
        (lambda: Influence(([0], [1]), 1.5), "p must be"),
        (
            lambda: Influence(([0], [1], [3.0]), "weights", directed=False),
            r"edge \(0, 1\) weighs 3",
        ),
        (lambda: maximize(SetFunction(lambda s: np.nan, 3), 1), "gave nan"),
        (lambda: maximize(SetFunction(lambda s: None, 3), 1), "must return one number"),
        (lambda: maximize(SetFunction(lambda s: -len(s), 3), 1), "not monotone"),
        (lambda: maximize(SetFunction(lambda s: len(s) ** 2, 3), 2), "not submodular"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_an_unchecked_function_may_be_noisy():
    noise = np.random.default_rng(0)
    objective = SetFunction(lambda s: len(s) ** 0.5 + noise.normal(), 20, check=False)
    assert len(set(maximize(objective, 8).indices)) == 8


@pytest.mark.parametrize("method", ["lazy_greedy", "lag", "greedyml"])
def test_an_error_in_the_function_comes_through(method):
    def fails_late(subset):
        return len(subset) ** 0.5 if len(subset) < 3 else 1 / 0

    with pytest.raises(ZeroDivisionError):
        maximize(SetFunction(fails_late, 30), 5, method=method)


def test_progress_reaches_the_end():
    calls = []
    maximize(EYE, 3, progress=lambda *call: calls.append(call))
    assert ("scoring elements", 4, 4) in calls and calls[-1] == ("choosing", 3, 3)


def test_an_interrupt_stops_a_long_pass():
    objective = Exemplars(np.random.default_rng(0).random((200_000, 8)))
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            maximize(objective, 1000)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
