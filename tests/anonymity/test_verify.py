import itertools
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from bmatch.anonymity import CellError, Hierarchy, RiskWarning, anonymize, verify
from bmatch.anonymity._verify.config import VerifyConfig
from bmatch.core._runtime.config import config_context
from tests.anonymity.oracles import is_safe


def cells(*rows):
    return np.array([list(row) for row in rows])


def admitted(people, rows):
    return ((rows[None] == people[:, None]) | (rows[None] == "*")).all(axis=2)


def all_assignments(fits):
    people = np.arange(len(fits))
    return [rows for rows in itertools.permutations(people) if fits[people, rows].all()]


def allowed_edges(fits):
    """The pairs that are in some perfect matching."""
    row_of = maximum_bipartite_matching(csr_array(fits), perm_type="column")
    if (row_of < 0).any():
        return np.zeros_like(fits)
    component = connected_components(csr_array(fits[:, row_of]), connection="strong")[1]
    return fits & (component[:, None] == component[np.argsort(row_of)])


def explicit_candidates(fits):
    return allowed_edges(fits).sum(axis=1)


def test_matching_k_rows_is_not_enough():
    people, rows = cells("a0", "a0", "a1", "b1", "b1"), cells("a0", "a*", "*1", "b1", "b1")
    assert admitted(people, rows).sum(axis=1).min() >= 2
    verdict = verify(people, rows, 2)
    assert not verdict.ok and not verdict
    assert verdict.candidates.tolist() == [2, 2, 1, 2, 2]
    assert "row 3 of the original has 1 and needs 2" in verdict.reason


@pytest.mark.parametrize("strict", [False, True])
def test_tiny_tables_agree_with_every_permutation(strict):
    rng = np.random.default_rng(0)
    outcomes = []
    for _ in range(150):
        n = rng.integers(1, 7)
        people = rng.integers(0, 2, (n, 3)).astype(str)
        rows = people.copy()
        rows[:, :2][rng.random((n, 2)) < 0.6] = "*"
        if rng.random() < 0.3:
            rows[rng.integers(n), rng.integers(3)] = people[rng.integers(n), 0]
        rows, k = rng.permutation(rows), rng.integers(1, 3, n)
        possible = all_assignments(admitted(people[:, :2], rows[:, :2]))
        counts = np.array([len({each[i] for each in possible}) for i in range(n)])
        truthful = all_assignments(admitted(people, rows))
        copies = (rows[:, None, :2] == rows[None, :, :2]).all(axis=2).sum(axis=1)
        if strict:
            expected = any((copies[list(each)] >= k).all() for each in truthful)
        else:
            expected = bool(truthful) and (counts >= k).all()
        verdict = verify(people, rows, k, quasi=[0, 1], strict=strict)
        assert verdict.ok == expected
        if truthful:
            assert verdict.candidates.tolist() == counts.tolist()
        outcomes.append(expected)
    assert 20 < sum(outcomes) < 130


@pytest.mark.parametrize("cached", [0, 2, 512])
@pytest.mark.parametrize("values, share", [(2, 0.3), (4, 0.5), (900, 0.8)])
def test_counts_agree_with_the_explicit_graph(cached, values, share):
    rng = np.random.default_rng(values)
    people = rng.integers(0, values, (1300, 3 if values > 4 else 10)).astype(str)
    rows = rng.permutation(np.where(rng.random(people.shape) < share, "*", people))
    expected = explicit_candidates(admitted(people, rows))
    assert expected.min() >= 1 and expected.max() > 1
    for n_threads in (1, 3):
        with config_context(VerifyConfig(cached_edges_per_person=cached)):
            assert (verify(people, rows, 1, n_threads=n_threads).candidates == expected).all()


@pytest.mark.parametrize("cached", [0, 512])
def test_ranges_and_sets_of_many_values_agree_with_the_explicit_graph(cached):
    rng = np.random.default_rng(1)
    n = 1200
    numbers, words = rng.integers(-500, 500, n), rng.integers(0, 150, n)
    others = numbers[rng.integers(0, n, n)]
    low, high = np.minimum(numbers, others), np.maximum(numbers, others)
    members = np.c_[words, rng.choice(words, (n, 6))]
    rows = [
        [f"[{a} to {b}]", "{" + "|".join(map(str, set(each))) + "}"]
        for a, b, each in zip(low, high, members, strict=True)
    ]
    fits = (low <= numbers[:, None]) & (numbers[:, None] <= high)
    fits &= (members == words[:, None, None]).any(axis=2)
    with config_context(VerifyConfig(cached_edges_per_person=cached, n_bitmaps=1)):
        verdict = verify(np.c_[numbers, words], rows, 1)
    assert (verdict.candidates == explicit_candidates(fits)).all()


def test_blocks_beyond_the_first_summary_word_are_searched():
    values = np.arange(40_000)
    people = np.c_[values // 4, values % 4]
    rows = people.astype(object)
    rows[:, 1] = "*"
    assert (verify(people, rows[::-1], 4).candidates == 4).all()


def test_a_long_chain_needs_no_recursion():
    n = 30_000
    rows = [[f"[{max(i - 1, 0)} to {min(i + 1, n - 1)}]"] for i in range(n)]
    verdict = verify(np.arange(n)[:, None], rows, 2)
    assert verdict.ok and verdict.candidates.tolist() == [2] + [3] * (n - 2) + [2]


@pytest.mark.parametrize("strict", [False, True])
def test_every_altered_cell_is_rejected(strict):
    rng = np.random.default_rng(2)
    table = pd.DataFrame(rng.integers(0, 3, (14, 3)).astype(str), columns=["a", "b", "kept"])
    released = anonymize(table, 2, keep="kept", strict=strict, random_state=0).table
    assert verify(table, released, 2, keep="kept", strict=strict).ok
    for row, column in np.ndindex(released.shape):
        # A release can be changed into another that is just as valid; see the next test.
        known = {"0", "1", "2"} if column == 2 else set()
        for value in ({"9", " 1", "", None} | known) - {released.iloc[row, column]}:
            altered = released.copy()
            altered.iloc[row, column] = value
            verdict = verify(table, altered, 2, quasi=["a", "b"], strict=strict)
            assert not verdict.ok, (row, column, value)


def test_an_altered_release_passes_only_if_it_still_gives_the_guarantee():
    people = np.random.default_rng(3).integers(0, 3, (25, 3)).astype(str)
    released = anonymize(people, 3, random_state=0).table
    for (row, column), value in itertools.product(np.ndindex(released.shape), "012"):
        altered = released.copy()
        altered[row, column] = value
        valid = explicit_candidates(admitted(people, altered)).min() >= 3
        assert verify(people, altered, 3).ok == valid


def test_kept_cells_swapped_between_groups_are_rejected():
    people = cells("ax", "ax", "by", "by")
    verdict = verify(people, cells("ax", "ay", "bx", "by"), 2, keep=[1])
    assert not verdict.ok and "kept cells" in verdict.reason


@pytest.mark.parametrize("cached", [0, 512])
def test_the_probabilistic_model_agrees_with_highs(cached):
    rng, models = np.random.default_rng(4), []
    for case in range(150):
        n = rng.integers(3, 40)
        people = rng.integers(0, 3, (n, 3)).astype(str)
        rows = rng.permutation(np.where(rng.random((n, 3)) < rng.uniform(0.4, 0.9), "*", people))
        k = rng.integers(1, 8, n if case % 2 else 1) * np.ones(n, int)
        with config_context(VerifyConfig(cached_edges_per_person=cached)):
            verdict = verify(people, rows, k, model="probabilistic")
        assert verdict.ok == is_safe(admitted(people, rows), k)
        assert verdict.ok == (verdict.model in ("probabilistic", "strict"))
        assert verify(people, rows, k).ok == (verdict.model is not None)
        models.append(verdict.model)
    assert min(map(models.count, ["probabilistic", "candidates", None])) >= 5


def test_exact_ties_pass_and_near_ones_fail():
    # One row admits these people alone. The shares 1/2, 1/3, 1/7, 1/43 and 1/1806 just fill it,
    # while 1/1807 in place of the last leaves it three ten-millionths short.
    people = np.array([["a", str(i)] for i in range(5)] + [["b", "0"]] * 2000)
    rows = np.array([["a", "*"]] + [["*", "*"]] * 2004)
    for demands, holds in ([2, 3, 7, 43, 1806], True), ([2, 3, 7, 43, 1807], False):
        k = np.r_[demands, np.arange(2000) % 97 + 1]
        assert verify(people, rows, k).model == ("probabilistic" if holds else "candidates")


def test_a_shortfall_just_beyond_the_stated_tolerance_fails():
    # The first row admits six people, whose shares leave it more than 1e-9 each short of full.
    demands = [2, 3, 7, 43, 3572, 3653]
    assert 6e-9 < 1 - sum(Fraction(1, k) for k in demands) < 8e-9
    n = max(demands)
    people = np.array([["a", str(i)] for i in range(6)] + [["b", "0"]] * n)
    rows = np.array([["a", "*"]] + [["*", "*"]] * (n + 5))
    assert verify(people, rows, np.r_[demands, np.ones(n, int)]).model == "candidates"


def test_threads_find_the_same_fault_in_any_part_of_the_table():
    rng, n_faults = np.random.default_rng(5), 0
    for _ in range(24):
        # No row admits people of two towns, so threads take towns apart. The largest is sound.
        towns = np.repeat(rng.permutation(3), [40, 30, 12])
        people = np.c_[towns, rng.integers(3, size=(82, 3))].astype(str)
        rows = people.copy()
        rows[:, 1:][rng.random((82, 3)) < np.repeat([1, 0.7, 0.7], [40, 30, 12])[:, None]] = "*"
        k = np.minimum(verify(people, rows, 1, model="candidates").candidates, rng.integers(2, 9))
        one, two = (verify(people, rows, k, model="probabilistic", n_threads=n) for n in (1, 2))
        assert (one.ok, one.reason) == (two.ok, two.reason)
        n_faults += not one.ok
    assert n_faults > 3


def test_the_strongest_model_is_named_and_a_named_one_is_demanded():
    star = np.eye(9, 8, -1, int).astype(str)
    hub = np.r_[np.full((1, 8), "*"), np.where(star == "1", "*", star)[1:]]
    releases = {
        "candidates": hub,
        "probabilistic": np.where(np.eye(9, 8) + np.eye(9, 8, -1), "*", star),
        "strict": np.full((9, 8), "*"),
    }
    for strength, (name, rows) in enumerate(releases.items()):
        for level, model in enumerate(releases):
            verdict = verify(star, rows, 2, model=model)
            assert (verdict.ok, verdict.model) == (level <= strength, name)
    with pytest.warns(RiskWarning, match="only the candidates model holds"):
        assert verify(star, hub, 2).ok
    with warnings.catch_warnings(action="error"):
        assert "cannot show that it was" in verify(star, releases["probabilistic"], 2).reason
        assert verify(star, hub, 2, model="candidates").ok


def test_a_default_release_is_not_taken_for_a_strict_one():
    people, rows = cells("a0", "a1", "b1"), cells("a*", "**", "*1")
    assert verify(people, rows, 2).ok
    assert "not strict" in verify(people, rows, 2, strict=True).reason


@pytest.mark.parametrize(
    "change, reason",
    [
        (lambda t: t.iloc[1:], "has 3 rows"),
        (lambda t: t.iloc[[0, 1, 2, 3, 3]], "has 5 rows"),
        (lambda t: t.assign(id=range(4)), "column 'id' that the original does not have"),
        (lambda t: t.assign(k=2), "the column of k"),
        (lambda t: t.drop(columns="b"), "lacks the column 'b'"),
    ],
)
def test_a_release_of_the_wrong_shape_is_rejected(change, reason):
    table = pd.DataFrame({"a": list("xxyy"), "b": list("ppqq"), "k": 2})
    verdict = verify(table, change(table[["a", "b"]]), "k", quasi=["a", "b"])
    assert not verdict.ok and reason in verdict.reason


@pytest.mark.parametrize("cell", ["[1 to 9]", "[3 to 1]", "[1 to", "{1|9}", '{1|"3}', "{}", "big"])
@pytest.mark.parametrize("form", [None, "range", "set", Hierarchy([[1, "small"], [3, "small"]])])
def test_malformed_or_foreign_generalised_cells_are_rejected(cell, form):
    verdict = verify([[1], [3]], [[cell], ["*"]], 2, generalize=form and {0: form})
    assert not verdict.ok and repr(cell) in verdict.reason


def test_a_range_of_words_is_rejected():
    assert not verify([["a"], ["b"]], [["[a to b]"]] * 2, 2).ok


def test_a_value_that_is_the_marker_is_an_error():
    with pytest.raises(CellError, match="--marker"):
        verify(cells("*", "a"), cells("*", "*"), 2)


def test_k_above_the_number_of_rows_fails():
    assert not verify(cells("a", "a"), cells("a", "a"), 3).ok


def test_the_row_that_is_named_is_the_first_that_a_maximum_flow_can_leave_unfilled():
    rng, n_faults = np.random.default_rng(6), 0
    for _ in range(40):
        people = rng.integers(3, size=(n := 10, 3)).astype(str)
        rows = rng.permutation(np.where(rng.random((n, 3)) < 0.7, "*", people))
        fits = allowed_edges(admitted(people, rows))
        k = np.minimum(fits.sum(axis=1), 4)
        if verdict := verify(people, rows, k, model="probabilistic"):
            continue
        # Those rows are the source side of the smallest minimum cut. A row supplies 12 units.
        sets = np.array(list(itertools.product([0, 1], repeat=n)))
        surplus = 12 * sets.sum(axis=1) - np.minimum(sets @ fits.T * (12 // k), 12).sum(axis=1)
        first = sets[surplus == surplus.max()].all(axis=0).argmax()
        assert f"released row {first + 1}," in verdict.reason
        n_faults += 1
    assert n_faults > 5


def test_any_division_into_regions_gives_the_same_finding(mpiexec):
    finished = mpiexec(3, "-m", "mpi4py", "-m", "tests.anonymity.any_regions", timeout=280)
    assert (finished.returncode, finished.stdout) == (0, "same\n"), finished.stderr
