"""One level for a column, chosen by the solver."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import Bands, Calendar, Hierarchy, Prefix, anonymize, verify
from bmatch.anonymity._pipeline import run
from bmatch.anonymity._pipeline.config import LevelConfig, PipelineConfig
from bmatch.anonymity._pipeline.level_search import _short, _Trials
from bmatch.anonymity._solvers.config import SolverConfig
from bmatch.core._runtime.config import config_context
from tests.anonymity.oracles import best_safe
from tests.anonymity.routes import StopError, small_sizes, stop_after_saves

pytestmark = pytest.mark.filterwarnings("ignore::bmatch.anonymity.RiskWarning")

FORMS = {"age": Bands(5, fixed="auto"), "zip": Prefix(3, fixed="auto")}


def people(n, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "age": rng.normal(45, 15, n).clip(0, 79).astype(int),
            "zip": ["".join(map(str, 1 + rng.integers([3, 3, 4, 9]))) for _ in range(n)],
            "sex": rng.integers(2, size=n),
        }
    )


@pytest.fixture(autouse=True)
def short_searches():
    """These tables are too small to gain by long ones."""
    with config_context(_short(SolverConfig(), LevelConfig(rounds=10, sweeps=48))):
        yield


@pytest.fixture
def chosen(monkeypatch):
    """The levels of each run."""
    found, made = [], run.Anonymized
    monkeypatch.setattr(run, "Anonymized", lambda **x: found.append(x["levels"]) or made(**x))
    return found


def in_parts(**sizes):
    levels = LevelConfig(min_rows=200, part_rows=50, max_bounds=2)
    return config_context(replace(small_sizes(**sizes)[0], levels=levels))


def test_labels_do_not_overlap(chosen):
    table = pd.DataFrame({"age": [31, 32, 31, 37, 52, 53, 71, 72], "sex": list("FFMMFFFF")})
    options = {"strict": True, "weights": {"sex": 5}}
    mixed = anonymize(table, 2, generalize={"age": Bands(5)}, **options).table
    assert {"30-34", "30-39"} <= set(mixed["age"])
    form = {"age": Bands(5, fixed="auto")}
    made = anonymize(table, 2, generalize=form, **options).table
    assert set(made["age"]) == {"30-39", "50-59", "70-79"} and chosen == [{}, {"age": 1}]
    assert verify(table, made, 2, generalize=form).ok
    reason = verify(table, mixed, 2, generalize=form).reason
    assert "4', of level 0" in reason and "'30-39', of level 1" in reason


@pytest.mark.parametrize("strict", [True, False])
def test_the_choice_is_about_the_best_of_the_lattice(strict, chosen):
    ratios = []
    for seed, (n, k, weight) in enumerate([(60, 3, 1), (150, 2, 4), (200, 8, 0.5)]):
        table, options = people(n, seed), {"strict": strict, "weights": {"age": weight}}
        made = anonymize(table, k, generalize=FORMS, **options)
        losses = {}
        for node in product(range(4), range(3)):
            forms = {x: FORMS[x].at(at, fixed=True) for x, at in zip(FORMS, node, strict=True)}
            losses[node] = anonymize(table, k, generalize=forms, **options).value
        assert made.value == losses[tuple(chosen[-13].values())]
        assert made.bound <= min(losses.values())
        ratios.append(made.value / min(losses.values()))
    assert max(ratios) < 1.03


def partitions(rows):
    if not rows:
        yield []
    for rest in partitions(rows[1:]) if rows else ():
        yield [rows[:1], *rest]
        for at, group in enumerate(rest):
            yield [*rest[:at], rows[:1] + group, *rest[at + 1 :]]


def least_loss(table, ladders, k, weights, strict):
    """Over every choice of levels. `ladders` have the labels of each value of each column."""
    best = np.inf
    for node in product(*(range(len(next(iter(own.values())))) for own in ladders)):

        def cost(rows, node=node):
            total = 0
            for column, ladder, level, weight in zip(table.T, ladders, node, weights, strict=True):
                label, *others = {ladder[x][level] for x in column[rows]}
                below = sum(ladder[x][level] == label for x in set(column))
                is_masked = others or label == "*"
                total += weight * (1 if is_masked else (below > 1) * below / len(set(column)))
            return total

        if not strict:
            best = min(best, best_safe(k, cost))
            continue
        for groups in partitions(list(range(len(k)))):
            if all(len(group) >= k[group].max() for group in groups):
                best = min(best, sum(len(group) * cost(group) for group in groups))
    return best


@pytest.mark.parametrize(("strict", "n"), [(True, 6), (False, 4)])
@pytest.mark.parametrize("max_bounds", [1, 3, 16])
def test_no_release_at_any_levels_beats_the_bound(strict, n, max_bounds):
    rng, figures = np.random.default_rng(max_bounds), []
    nested = {x: (x, f"p{x // 2}", f"q{x // 4}") for x in range(8)}
    # A label that reads as the marker loses more than the wider one above it.
    odd = {x: (x, "*" if x < 2 else f"p{x // 2}", f"q{x // 4}") for x in range(8)}
    for case in range(12):
        table, k = rng.integers([8, 5], size=(n, 2)), rng.integers(1 + case % 2, 4, n)
        weights, first = rng.choice([0.5, 1, 3], 2), case % 3 // 2
        ladders = [nested, odd if case % 4 == 1 else nested]
        forms = [Hierarchy(own.values()).at(first, fixed="auto") for own in ladders]
        with config_context(PipelineConfig(levels=LevelConfig(max_bounds=max_bounds))):
            settings = {"generalize": dict(enumerate(forms)), "weights": dict(enumerate(weights))}
            made = anonymize(table, k, strict=strict, **settings)
        ladders = [{x: path[first:] for x, path in own.items()} for own in ladders]
        best = least_loss(table, ladders, k, weights, strict)
        assert made.bound - 1e-9 <= best <= made.value + 1e-9
        figures.append((made.bound, best, made.value))
    bound, best, value = np.sum(figures, axis=0)
    assert value < 1.03 * best and bound > (0.75 * best if max_bounds == 16 else 0)


def test_the_bound_holds_for_levels_that_a_poor_search_missed():
    table = people(150)
    best = anonymize(table, 5, generalize=FORMS, strict=True)
    with config_context(PipelineConfig(levels=LevelConfig(trials_per_level=0))):
        poor = anonymize(table, 5, generalize=FORMS, strict=True)
    assert 0 < poor.bound == best.bound <= best.value < 0.8 * poor.value


def test_parts_keep_the_density_of_the_table(chosen):
    table = people(6000)
    for n, sampled in [(6000, 600), (6000, 6000), (600, 600)]:
        levels = LevelConfig(min_rows=sampled, part_rows=150, max_bounds=1)
        with config_context(PipelineConfig(levels=levels)):
            anonymize(table[:n], 2, generalize=FORMS, strict=True)
    assert chosen[0] == chosen[1] != chosen[2]


@pytest.mark.parametrize(
    "demands", [{}, {"person": "id"}, {"sensitive": "dx", "l_diversity": 2, "t_closeness": 0.3}]
)
def test_every_route_judges_alike(demands, monkeypatch):
    trials, judge = {}, _Trials.judge
    monkeypatch.setattr(_Trials, "judge", lambda x, nodes: trials.setdefault(x, judge(x, nodes)))
    rng = np.random.default_rng(1)
    table = people(500).assign(id=rng.integers(300, size=500), dx=rng.choice(list("abc"), 500))
    k, options = rng.integers(2, 5, 500), {"quasi": ["age", "zip", "sex"], "generalize": FORMS}
    for seed, (threads, chunk_rows) in enumerate([(1, 500), (2, 70)]):
        order = rng.permutation(500)
        with in_parts(rows=250, chunk_rows=chunk_rows):
            given = {"strict": True, "n_threads": threads, "random_state": seed, **options}
            made = anonymize(table.iloc[order], k[order], **given, **demands)
        assert verify(table, made.table, k, **options, **demands).ok
    one, other = trials
    assert one.losses == other.losses and len(one.samples[0].parts) > 1


def test_a_checkpoint_resumes_with_the_same_levels(tmp_path):
    table, options = people(300), {"generalize": FORMS, "strict": True, "random_state": 0}
    with in_parts(rows=100):
        with pytest.MonkeyPatch.context() as patch, pytest.raises(StopError):
            stop_after_saves(patch, 1)
            anonymize(table, 3, checkpoint=tmp_path, **options)
        resumed = anonymize(table, 3, checkpoint=tmp_path, **options)
        assert resumed.table.equals(anonymize(table, 3, **options).table)


def test_demands_have_a_say(chosen):
    table = pd.DataFrame({"age": np.arange(20, 60).repeat(3)})
    table = table.assign(dx=table["age"] // 5 % 2, id=table["age"] // 5)
    options = {"quasi": "age", "generalize": {"age": FORMS["age"]}}
    anonymize(table, 2, **options)
    anonymize(table, 2, person="id", **options)
    anonymize(table, 2, sensitive="dx", l_diversity=2, **options)
    anonymize(table, 31, **options)
    assert [each["age"] for each in chosen] == [0, 1, 1, 2]
    with pytest.raises(ValueError, match="120 rows are those of only 8 people"):
        anonymize(table, 9, person="id", **options)


@pytest.mark.parametrize(
    ("form", "values", "depth"),
    [
        (Bands(5, top=90), [1, 7, 12, 19, 33, 38, 61, 95, None], 8),
        (Prefix(3), ["1234", "1244", "1334", "2234", "2235", "3111", None], 3),
        (Calendar("month"), ["2019-01-13", "2019-02-20", "2019-07-20", "2021-03-30", None], 4),
        (Hierarchy([[x, f"p{x // 2}", f"q{x // 4}"] for x in range(8)]), list(range(8)), 3),
    ],
)
def test_verify_passes_any_one_level_from_the_given_one_on(form, values, depth):
    table = pd.DataFrame({"x": values * 2}, dtype=object)
    made = [
        anonymize(table, 2, generalize={"x": form.at(level, fixed=True)}).table
        for level in range(depth)
    ]
    for level, first in product(range(depth), range(2)):
        auto = {"x": form.at(first, fixed="auto")}
        assert verify(table, made[level], 2, generalize=auto).ok == (level >= first)
    mixed = pd.concat([each.sort_values("x")[::2] for each in made[:2]])
    assert verify(table, mixed, 1, generalize={"x": form}).ok
    assert "one level" in verify(table, mixed, 1, generalize={"x": form.at(0, fixed="auto")}).reason


def test_a_label_that_two_levels_have_is_read_at_the_one_that_fits():
    form = Hierarchy([["1", "3"], ["2", "3"], ["3", "1"], ["4", "1"]])
    auto = {"x": form.at(0, fixed="auto")}
    for values, cells in [("113324", "1133**"), ("1224", "3331"), ("111324", "111***")]:
        table, released = (pd.DataFrame({"x": list(each)}) for each in (values, cells))
        assert verify(table, released, 1, generalize=auto).ok


def test_a_cell_of_no_level_is_named():
    table, released = pd.DataFrame({"age": [31, 37]}), pd.DataFrame({"age": ["30-39", "31-37"]})
    reason = verify(table, released, 1, generalize={"age": FORMS["age"]}).reason
    assert "row 2 has '31-37'" in reason


def test_a_filled_table_has_the_chosen_level(chosen):
    table = people(100)
    with pytest.warns(match="filled"):
        made = anonymize(table, 5, generalize=FORMS, fill=True)
    forms = {name: FORMS[name].at(level, fixed=True) for name, level in chosen[0].items()}
    labelled = anonymize(table, 1, generalize=forms).table
    assert all(sorted(made.filled[name]) == sorted(labelled[name]) for name in FORMS)


@pytest.mark.parametrize("make", [Bands, Prefix, Calendar().at, Hierarchy([["a", "b"]]).at])
def test_fixed_is_a_boolean_or_auto(make):
    for wrong in ("yes", ""):
        with pytest.raises(ValueError, match='True, False or "auto"'):
            make(1, fixed=wrong)
    # Programs for 0.2 may pass these.
    assert make(1, fixed=1).fixed is True and make(1, fixed=None).fixed is False
    assert make(1, fixed=np.True_).fixed is True
    assert repr(pickle.loads(pickle.dumps(make(1, fixed="auto")))).endswith("fixed='auto')")
