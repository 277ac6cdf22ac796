import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from bmatch.core import Graph, InfeasibleError, bipartite_matching, linear_sum_assignment

COSTS = {
    "uniform": lambda rng, p, q: rng.random((p, q)),
    "squared": lambda rng, p, q: cdist(rng.random((p, 2)), rng.random((q, 2)) + 0.2) ** 2,
    "rank one": lambda rng, p, q: np.outer(rng.random(p), rng.normal(size=q)),
    "ties": lambda rng, p, q: rng.integers(-2, 3, (p, q)).astype(float),
    "whole": lambda rng, p, q: np.outer(np.arange(p), np.arange(q)) + rng.choice([0, 1e12], (p, q)),
    "penalties": lambda rng, p, q: rng.random((p, q)) + 1e9 * (rng.random((p, q)) < 0.8),
    "forbidden": lambda rng, p, q: np.where(rng.random((p, q)) < 0.7, np.inf, rng.random((p, q))),
}


@pytest.mark.parametrize("vector", ["baseline", "avx2"])
@pytest.mark.parametrize("kind", COSTS)
def test_assignments_against_scipy(kind, vector, monkeypatch):
    monkeypatch.setenv("BMATCH_VECTOR", vector)
    rng = np.random.default_rng(0)
    for p, q in [*rng.integers(1, 12, (40, 2)), (70, 70), (203, 203), (90, 131), (131, 90)]:
        costs = COSTS[kind](rng, p, q)
        degrees = {"row_degree": (0, 1), "column_degree": 1} if p > q else {}
        try:
            best = costs[scipy.optimize.linear_sum_assignment(costs)].sum()
        except ValueError:
            with pytest.raises(ValueError, match="cost matrix is infeasible"):
                linear_sum_assignment(costs)
            with pytest.raises(InfeasibleError):
                bipartite_matching(costs, **degrees)
            continue
        for rows, columns in (linear_sum_assignment(costs), linear_sum_assignment(-costs, True)):
            assert (np.diff(rows) > 0).all() and len(set(columns)) == min(p, q)
            assert costs[rows, columns].sum() == pytest.approx(best, rel=1e-14, abs=1e-13)
        result = bipartite_matching(costs, **degrees)
        assert result.value == pytest.approx(best, rel=1e-14, abs=1e-13) and result.gap == 0
        assert np.array_equal(result.costs, costs[result.rows, result.columns])


def test_wide_assignments_do_not_depend_on_threads():
    costs = COSTS["squared"](np.random.default_rng(1), 1100, 1100).round(2)
    found = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            found.append(linear_sum_assignment(costs))
    assert np.array_equal(*found)
    best = costs[scipy.optimize.linear_sum_assignment(costs)].sum()
    assert costs[found[0]].sum() == pytest.approx(best, rel=1e-13)


def outcome(function, *args):
    try:
        return [(each.dtype, each.tolist()) for each in function(*args)]
    except (TypeError, ValueError) as error:
        return type(error), str(error)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(
    "costs",
    [
        [1, 2, 3],
        5,
        np.ones((2, 2, 2)),
        np.zeros((0, 0)),
        np.zeros((2, 0)),
        [[]],
        [[True, False], [False, True]],
        np.array([[1, 200], [3, 255]], np.uint8),
        np.array([[1, 2], [3, 9]], np.float32),
        np.array([[1, 2], [3, 9]], object),
        np.array([["1", "2"], ["3", "9"]]),
        np.array([[1j, 2], [3, 9]]),
        [[1, np.nan], [3, 9]],
        [[1, np.inf], [3, 9]],
        [[1, -np.inf], [3, 9]],
        [[np.inf, np.inf], [3, 9]],
        np.ones((4, 4)),
        np.ones((3, 5)),
        np.ones((5, 3)),
        (np.arange(36.0).reshape(6, 6) ** 3)[::2, ::-1],
        pd.DataFrame([[4, 1], [2, 9]]),
    ],
)
def test_the_same_answers_and_errors_as_scipy(costs, maximize):
    theirs = outcome(scipy.optimize.linear_sum_assignment, costs, maximize)
    assert outcome(linear_sum_assignment, costs, maximize) == theirs


@pytest.mark.parametrize("kind", ["uniform", "squared", "ties", "forbidden"])
@pytest.mark.parametrize(("p", "q"), [(30, 20), (90, 70), (400, 6)])
def test_any_degrees_against_the_linear_programme(kind, p, q):
    rng = np.random.default_rng(p)
    costs = COSTS[kind](rng, p, q) - 0.1
    allowed = np.isfinite(costs)
    fewest = np.minimum(rng.integers(0, 3, p), allowed.sum(axis=1))
    rows, columns = (fewest, fewest + rng.integers(0, 2, p)), (p // q // 2, 3 * p // q)
    sums = sp.kron(sp.eye(p), np.ones(q)), sp.kron(np.ones(p), sp.eye(q))
    peer = scipy.optimize.milp(
        np.where(allowed, costs, 0).ravel(),
        bounds=scipy.optimize.Bounds(0, allowed.ravel()),
        constraints=[(sums[0], *rows), (sums[1], *columns)],
    )
    stored = sp.coo_array((costs[allowed], np.nonzero(allowed)), shape=(p, q))
    for given in (costs, stored):
        result = bipartite_matching(given, row_degree=rows, column_degree=columns)
        assert result.value == pytest.approx(peer.fun) and result.gap == 0
        for ends, (least, most), n in ((result.rows, rows, p), (result.columns, columns, q)):
            counts = np.bincount(ends, minlength=n)
            assert ((least <= counts) & (counts <= most)).all()
    flipped = bipartite_matching(-stored.T, row_degree=columns, column_degree=rows, maximize=True)
    assert flipped.value == -result.value


def test_a_zero_is_a_cost_and_a_gap_forbids():
    assert bipartite_matching([[0, 5], [5, 0]]).value == 0
    costs = np.array([[0.0, 5], [5, 1]])
    for forbidding in (
        np.where(costs, costs, np.inf),
        np.where(costs, costs, np.nan),
        np.ma.masked_equal(costs, 0),
        sp.csr_array(costs),
        pd.DataFrame([[None, 5], [5, 1]], dtype="Int64"),
    ):
        assert bipartite_matching(forbidding).value == 10
        assert bipartite_matching(forbidding, maximize=True).value == 10
    masked = np.ma.masked_equal([[1, 5], [5, 2]], 1)
    assert linear_sum_assignment(masked)[1].tolist() == [1, 0]
    assert Graph.from_bipartite(masked).n_edges == 3


def test_labels_go_in_and_come_out():
    papers, people = pd.Index(["p", "q"], name="paper"), ["ann", "bob", "cy"]
    scores = pd.DataFrame([[9, 8, 1], [9, 2, 3]], papers, people)
    most = pd.Series({"cy": 2, "bob": 2, "ann": 1})
    result = bipartite_matching(
        scores, row_degree={"q": 1, "p": 2}, column_degree=(0, most), maximize=True
    )
    expected = {"paper": ["p", "p", "q"], "column": ["ann", "bob", "cy"], "cost": [9, 8, 3]}
    assert result.to_frame().to_dict("list") == expected
    with pytest.raises(InfeasibleError, match=r"columns 'ann', 'bob', 'cy' add up to 3, .* only 2"):
        bipartite_matching(scores, column_degree=1)


def test_the_error_names_a_set_that_is_short_of_neighbours():
    costs = np.ones((5, 5))
    costs[[1, 3, 4], 2:] = np.inf
    with pytest.raises(InfeasibleError, match=r"rows 1, 3, 4 add up to 3, .* only 2"):
        bipartite_matching(costs)
    with pytest.raises(InfeasibleError, match=r"columns 1, 3, 4 add up to 3, .* only 2"):
        bipartite_matching(costs.T, row_degree=(0, 1), column_degree=1)


def test_integers_beyond_doubles_get_no_gap_of_zero():
    with pytest.warns(UserWarning, match="rounded"):
        assert bipartite_matching(2**60 + np.array([[1, 0], [0, 1]])).gap > 0


@pytest.mark.parametrize("shape", [(0, 0), (0, 3)])
def test_nothing_to_match(shape):
    assert bipartite_matching(np.zeros(shape)).to_frame().shape == (0, 3)


@pytest.mark.parametrize(
    ("costs", "options", "message"),
    [
        ([1, 2], {}, "two dimensions"),
        ([["a"]], {}, "real numbers"),
        ([[1e300]], {}, "inf forbids a pair"),
        ([[1]], {"row_degree": (1, 1, 1)}, r"\(least, most\)"),
        ([[1]], {"column_degree": (2, 1)}, "at least 2 and at most 1 at column 0"),
        ([[1]], {"row_degree": [1, 1]}, "one per row"),
    ],
)
def test_bad_arguments(costs, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bipartite_matching(costs, **options)
