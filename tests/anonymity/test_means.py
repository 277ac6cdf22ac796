"""The form "mean": its cells, its search and its bound, against slow and obvious references."""

from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import Bands, anonymize, verify
from bmatch.anonymity._data.column import by_first_appearance, column_of
from bmatch.anonymity._data.constraints import Constraints
from bmatch.anonymity._hierarchies.levels import Levels
from bmatch.anonymity._hierarchies.means import Means
from bmatch.anonymity._models.probabilistic import FractionalSolution
from bmatch.anonymity._solvers.config import MeansConfig, SolverConfig
from bmatch.anonymity._solvers.microaggregation.assignment import assigned
from bmatch.anonymity._solvers.microaggregation.neighbours import Metric, Tree
from bmatch.anonymity._solvers.problem import Problem
from bmatch.core._runtime.executor import Executor
from tests.anonymity.routes import StopError, same, small_sizes, stop_after_saves

QUICK = MeansConfig(rounds=8, effort=200, most_boost=1)


def means_of(table, k, **options):
    """Row i of the result is person i's."""
    table = pd.DataFrame(table)
    forms = dict.fromkeys(table, "mean") | options.pop("generalize", {})
    settings = {"generalize": forms, "keep": ["row"]} | options
    release = anonymize(table := table.assign(row=range(len(table))), k, **settings)
    settings.pop("weights", None)
    verdict = verify(table, release.table, k, **settings)
    assert verdict.ok, verdict.reason
    return release, release.table.sort_values("row").drop(columns="row").reset_index(drop=True)


def texts_of(values, k=2, **options):
    return means_of({"x": pd.Series(values, dtype=object)}, k, **options)[1]["x"].tolist()


def class_loss(table, forms, weights, rows):
    loss = 0.0
    for name, form in forms.items():
        whole, own = table[name], table[name][list(rows)]
        if np.isnan(own).all() or len(set(own)) == 1:
            continue
        if np.isnan(own).any() or form is None:
            loss += weights[name] * len(own)
        elif form == "set":
            loss += weights[name] * len(own) * len(set(own)) / len(set(whole))
        elif form == "range":
            loss += weights[name] * len(own) * np.ptp(own) / (np.nanmax(whole) - np.nanmin(whole))
        else:
            loss += weights[name] * len(own) * own.var() / np.nanvar(whole)
    return loss


def optimum(table, k, forms, weights):
    @cache
    def best(rows):
        choices = [0.0 if not rows else np.inf]
        for size in range(len(rows)):
            for others in combinations(rows[1:], size):
                if size + 1 >= k[[rows[0], *others]].max():
                    rest = best(tuple(row for row in rows[1:] if row not in others))
                    choices.append(rest + priced((rows[0], *others)))
        return min(choices)

    priced = cache(lambda rows: class_loss(table, forms, weights, rows))
    return best(tuple(range(len(k))))


@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_lies_between_the_bound_and_the_loss(seed):
    rng, n = np.random.default_rng(seed), 8
    forms = {"a": "mean", "b": ["mean", "range", None, "set", "mean"][seed % 5]}
    table = {"a": np.rint(rng.lognormal(1, 1.5, n)), "b": rng.integers(4, size=n) * 1.0}
    if seed % 3 == 0:
        table["a"][rng.choice(n, 2)] = np.nan
    k = rng.integers(1, 5, n) if seed % 8 > 3 else np.full(n, 2 + seed % 7 // 4)
    weights = {"a": 1.0, "b": rng.choice([0, 0.2, 1, 3])}
    settings = {"generalize": {name: form for name, form in forms.items() if form}}
    frame = pd.DataFrame(table).assign(row=range(n))
    release = anonymize(frame, k, keep=["row"], weights=weights, **settings)
    shown = release.table.astype(str).groupby(["a", "b"], dropna=False)["row"]
    classes = [rows.astype(int) for _, rows in shown]
    assert all(len(rows) >= k[rows].max() for rows in classes)
    assert release.value == pytest.approx(
        sum(class_loss(table, forms, weights, c) for c in classes)
    )
    best = optimum(table, k, forms, weights)
    assert release.bound <= best + 1e-12
    assert best - 1e-9 <= release.value <= 1.25 * best + 1e-3
    assert release.bound > 0 or best < 1e-9 or weights["b"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_beside_a_hierarchy(seed):
    rng = np.random.default_rng(seed)
    table = np.c_[rng.integers(50, size=6), rng.integers(20, 60, 6)]
    pay, age = (column_of(at, np.arange(6), table[:, at].tolist()) for at in range(2))
    columns = [Means(pay, "*"), Levels(age, "*", Bands(5))]
    problem = Problem(columns, np.full(6, 2), np.ones(2), Constraints())
    every = {tuple(by_first_appearance(np.array(x))) for x in product([0], *[range(3)] * 5)}
    feasible = (np.array(x, np.int32) for x in every if np.bincount(x).min() >= 2)
    best = min(problem.loss(FractionalSolution.of_groups(x)) for x in feasible)
    release = anonymize(table, 2, generalize={0: "mean", 1: Bands(5)})
    assert problem.least_loss < release.bound <= best <= release.value + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_one_column_is_solved_exactly(seed):
    rng = np.random.default_rng(seed)
    table, k = {"a": np.rint(rng.lognormal(1, 1, 9))}, np.full(9, 2 + seed % 3)
    release, _ = means_of(table, k)
    assert release.value == pytest.approx(optimum(table, k, {"a": "mean"}, {"a": 1}))
    assert release.gap < 1e-6


def test_the_bound_of_one_column_holds_with_many_copies():
    release, _ = means_of({"a": np.repeat([0, 1, 3, 4, 9, 11], [1, 90, 2, 200, 1, 70])}, 4)
    assert release.value * (1 - 1e-6) < release.bound <= release.value


@pytest.mark.parametrize("leaves", [1, 3, 1000])
def test_no_neighbour_is_missed_below_the_floor(leaves):
    points = np.random.default_rng(0).normal(size=(700, 5)).astype(np.float32)
    caps = np.array([np.inf, np.inf, 0.5, 2, np.inf], np.float32)
    tree = Tree.of(Metric(points, caps, np.zeros(700)), lambda: None)
    found = tree.search(6, leaves, lambda _, __, d, floors: np.c_[d, floors], Executor(2))
    true = np.sort(np.minimum((points[:, None] - points) ** 2, caps).sum(axis=2))[:, :6]
    assert (np.minimum(found[:, :6], found[:, 6:]) <= true + 1e-5).all()
    assert np.allclose(found[:, :6], true, atol=1e-5) == (leaves == 1000)


def test_the_assignment_step_makes_a_cycle_of_moves():
    shortlists = np.array([[0, -1], [0, 1], [1, -1], [1, 2], [2, -1], [2, 0]], np.int32)
    costs = np.array([[0, np.inf], [2, 1]] * 3)
    assert assigned(shortlists, costs, np.full(3, 2), lambda: None).tolist() == [0, 1, 1, 2, 2, 0]


@pytest.mark.parametrize("size", [4, 5, 7])
def test_the_number_of_classes_follows_the_data(size):
    rng = np.random.default_rng(size)
    blobs = np.repeat(rng.normal(size=(20, 3)), size, axis=0)
    release, shown = means_of(blobs + rng.normal(0, 1e-3, blobs.shape), 3)
    assert release.value < 1e-2
    assert len(shown.drop_duplicates()) == 20 * (size // 3)


def people(n=240):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "pay": np.rint(rng.lognormal(7, 1, n)),
            "tax": rng.normal(size=n).round(4),
            "age": rng.integers(20, 70, n),
            "town": rng.choice(list("abc"), n),
            "ill": rng.choice(list("xyz"), n),
            "who": rng.integers(n // 2, size=n),
        }
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"generalize": {"age": "range", "town": "set"}},
        {"generalize": {"age": Bands(10)}, "weights": {"pay": 5, "tax": 0}},
        {"generalize": {"age": Bands(5, fixed="auto")}},
        {"person": "who"},
        {"sensitive": "ill", "l_diversity": 3},
        {"sensitive": "ill", "t_closeness": 0.25, "person": "who"},
    ],
    ids=str,
)
@pytest.mark.parametrize("is_personal", [False, True])
def test_means_beside_other_forms_and_demands(options, is_personal, configure):
    configure(SolverConfig(means=replace(QUICK, partition_scale=1)), *small_sizes(150))
    table = people().assign(row=range(240))
    table = pd.concat([table, table[:20].assign(row=range(240, 260))], ignore_index=True)
    k = 2 + table["who"].to_numpy() % 5 if is_personal else np.full(260, 4)
    quasi, forms = ["pay", "tax", "age", "town"], {"pay": "mean", "tax": "mean"}
    settings = options | {"quasi": quasi, "keep": ["ill", "row"]}
    settings["generalize"] = forms | options.get("generalize", {})
    release = anonymize(table, k, random_state=0, **settings)
    shown = release.table.sort_values("row").reset_index(drop=True)
    classes = table.assign(k=k).groupby([shown[name].astype(str) for name in quasi])
    for name in forms:
        assert np.allclose(shown[name].astype(float), classes[name].transform("mean"), atol=1e-9)
    assert (classes["who"].transform("nunique" if "person" in options else "size") >= k).all()
    assert (release.risk <= 1 / k + 1e-12).all() or "person" in options
    assert 0 < release.bound < release.value
    settings.pop("weights", None)
    verdict = verify(table, release.table, k, **settings)
    assert verdict.ok, verdict.reason
    assert (k <= verdict.candidates).all()
    assert (verdict.candidates <= classes["k"].transform("size")).all()


def test_threads_the_order_of_rows_and_a_checkpoint_change_nothing(configure, tmp_path):
    tuning = replace(QUICK, partition_scale=4, part_size=64)
    configure(SolverConfig(means=tuning), *small_sizes(48))
    table = people(600)[["pay", "tax"]]

    def release(table, **options):
        return anonymize(table.to_numpy(), 3, generalize={0: "mean", 1: "mean"}, **options)

    one = release(table, n_threads=1, random_state=1)
    assert same(one, release(table, n_threads=3, random_state=1))
    other = release(table[::-1])
    assert (other.value, other.bound) == (one.value, one.bound)
    assert sorted(map(str, other.table)) == sorted(map(str, one.table))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(StopError):
        stop_after_saves(patch, 1)
        release(table, n_threads=1, random_state=1, checkpoint=tmp_path)
    assert same(one, release(table, random_state=1, checkpoint=tmp_path))


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (["1,5", "2", "10,25", "11"], {}, ["1,75", "1,75", "10,625", "10,625"]),
        (["1.200", "1.301"], {"decimal": ","}, ["1250,5"] * 2),
        (["$1,200.50", "$1,300", "($5)", "-$6"], {}, ["$1250.25"] * 2 + ["$-5.5"] * 2),
        (["5 %", "6 %"], {}, ["5.5%"] * 2),
        (["NA", "NA", "1", "2"], {}, ["NA", "NA", "1.5", "1.5"]),
        (["NA", "-99"], {"missing": {"x": [-99]}}, ["*", "*"]),
        (["-99", "1", "50", "51"], {"missing": {"x": [-99]}}, ["*", "*", "50.5", "50.5"]),
        (["8", "10"], {"missing": {"x": [9]}}, ["9.00000000001"] * 2),
        (["8", "10"], {"marker": "9"}, ["9.00000000001"] * 2),
        (["7", "7", "7"], {}, ["7"] * 3),
        (["7", "7.0"], {}, ["7"] * 2),
        (["NA", "NA"], {}, ["NA"] * 2),
        (["-0.1", "0.3", "-0.2"], {}, ["0"] * 3),
        (["1700000000001", "1700000000002"], {}, ["1700000000001.5"] * 2),
    ],
)
def test_how_means_are_written(values, options, expected):
    assert texts_of(values, **options) == expected


@pytest.mark.parametrize("power", [-300, 0, 307])
def test_magnitudes_change_no_loss(power):
    release, shown = means_of({"x": [f"{x}e{power}" for x in (1, 3, 15, 17)]}, 2)
    assert release.value == pytest.approx(4 / 50)
    assert [Fraction(x) for x in shown["x"][1:3]] == [x * Fraction(10) ** power for x in (2, 16)]


@pytest.mark.parametrize(
    ("bad", "problem"),
    [("90+", "is a limit"), ("many", "is not a number"), ("1e999", "is too large")],
)
def test_a_value_without_a_mean_is_named(bad, problem):
    with pytest.raises(ValueError, match=f"(?s)row 2.*{problem}.*cannot have means"):
        texts_of(["1", "2", bad, "4"])


def test_typed_columns_stay_numbers_and_a_filled_table_has_the_means():
    table = pd.DataFrame({"x": [1, 2, 90, 93]})
    release = anonymize(table, 2, generalize={"x": "mean"}, fill=True)
    assert sorted(release.table["x"]) == [1.5, 1.5, 91.5, 91.5]
    assert release.filled.equals(release.table)


def test_a_mean_that_is_a_value_has_that_values_cell():
    column = column_of("x", np.arange(8), [30.0, 32.0, 31.0, 31.0, None, 5.0, 6.0, None])
    means = Means(column, "*")
    solution = FractionalSolution.of_groups(np.array([0, 0, 1, 1, 2, 2, 2, 2], np.int32))
    loss = Problem([means], np.full(8, 2), np.ones(1), Constraints()).loss(solution)
    assert loss == pytest.approx(4 + 2 / np.var([30, 32, 31, 31, 5, 6]))
    cells = means.cells(solution, *[np.empty(0, np.int32)] * 3)
    assert [[*column.texts, *cells.labels][at] for at in cells.ids] == ["31.0", "31.0", "*"]
    given = means.donated(solution)
    texts = [[*column.texts, *given.labels][at] for at in given.ids]
    assert texts == ["31.0"] * 4 + [None, "5.5", "5.5", None]


@pytest.mark.parametrize(("k", "most"), [(3, 0.05), (5, 0.075), (10, 0.115)])
def test_the_census_set(k, most, data):
    table = pd.read_csv(data / "tables/casc.csv.gz")
    release, shown = means_of(table, k)
    error = (((shown.astype(float) - table) / table.std(ddof=0)) ** 2).to_numpy().sum()
    assert release.value == pytest.approx(error)
    assert error <= most * table.size
