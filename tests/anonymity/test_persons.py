"""protect="persons": what a reader who puts each pseudonym's rows together can tell."""

import itertools
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bmatch.anonymity import Bands, Calendar, CellError, Shift, anonymize, verify
from bmatch.anonymity._pipeline.checkpoint import Checkpoint
from bmatch.anonymity._solvers.config import ClusteringConfig, ColumnGenerationConfig, SolverConfig
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import StopError, outcome_of, small_sizes, stop_after_saves
from tests.anonymity.tuning import searching

QUASI = ["region", "age", "ward"]
KEY = bytes(range(32))


def visits(seed, n_people=60, sizes=(1, 2, 3), n_values=3):
    """`region` is constant within persons, `serial` names each row, and rows are in any order."""
    rng = np.random.default_rng(seed)
    ids = np.arange(n_people).repeat(np.resize(sizes, n_people))
    columns = {
        "id": [f"P{each}" for each in ids],
        "region": rng.integers(n_values, size=n_people)[ids],
        "age": rng.integers(n_values, size=len(ids)) * 7 + 20,
        "ward": rng.choice(list("abcdefg"[:n_values]), len(ids)),
        "serial": np.arange(len(ids)),
    }
    return pd.DataFrame(columns).sample(frac=1, random_state=seed, ignore_index=True)


def protected(table, k, **options):
    usual = {"quasi": QUASI, "keep": "serial", "pseudonym": "id", "random_state": 0}
    return anonymize(table, k, person="id", protect="persons", **usual | options)


def histories(table, columns=QUASI, order=None):
    """Each id's rows as text, by the column `order` or else sorted."""
    found = defaultdict(list)
    table = table.sort_values(order) if order else table
    for name, *cells in table[["id", *columns]].astype(str).to_numpy().tolist():
        found[name].append(tuple(cells))
    return {name: tuple(own if order else sorted(own)) for name, own in found.items()}


def with_true_ids(released, table):
    return released.assign(id=released["serial"].map(table.set_index("serial")["id"]))


@pytest.mark.parametrize("seed", range(6))
def test_strict_persons_have_k_equals_and_true_cells(seed):
    table = visits(seed, sizes=(1, 2, 2, 3, 4))
    table["k"] = np.random.default_rng(seed).integers(2, 5, len(table))
    release = protected(table, "k", strict=True)
    shown = histories(with_true_ids(release.table, table))
    copies, k = Counter(shown.values()), table.groupby("id")["k"].max()
    assert all(copies[own] >= k[name] for name, own in shown.items())
    assert release.table["id"].nunique() == release.people == len(shown) == 60
    cells = release.table.set_index("serial").loc[table["serial"], QUASI].to_numpy()
    assert (release.mask == (cells == "*")).all() and release.value == release.mask.sum()
    assert (cells == table[QUASI].to_numpy())[~release.mask].all()
    assert (release.risk >= 1 / table["id"].map(shown).map(copies.get) - 1e-12).all()
    assert (release.linkable, release.removed, release.singled_out) == (0, 0, {})
    assert not any("put a person's rows together" in text for text in release.warnings)


def test_nobody_is_on_one_released_person_with_a_chance_above_1_over_k():
    table, k, n_draws = visits(1, 14, (2, 3), 2), 3, 150
    chances, released = Counter(), set()
    search = replace(ClusteringConfig().suppression, rounds=2)
    short = SolverConfig(0, ClusteringConfig(suppression=search), ColumnGenerationConfig(sweeps=40))
    with config_context(short):
        for seed in range(n_draws):
            release = protected(table, k, random_state=seed, n_threads=1)
            shown = histories(with_true_ids(release.table, table))
            copies = Counter(shown.values())
            released.add(frozenset(copies.items()))
            for name, own in shown.items():
                chances[name, own] += 1 / copies[own] / n_draws
    assert release.model == "probabilistic" and len(released) == 1
    assert min(copies.values()) < k, "the release should use the freedom of its model"
    risk = pd.Series(release.risk).groupby(table["id"]).max()
    assert risk.max() <= 1 / k + 1e-12
    assert all(chance <= risk[name] + 0.12 for (name, _), chance in chances.items())


@pytest.mark.parametrize("model", ["strict", "probabilistic"])
@pytest.mark.parametrize("form", [None, "range", "set", Bands(2), Bands(2, fixed="auto")])
def test_a_constant_column_is_alike_on_all_rows(model, form):
    table = visits(2, n_values=6)
    release = protected(table, 4, model=model, generalize=form and {"region": form}, fill=True)
    assert release.column_loss["region"] > 0 and release.bound <= release.value
    for shown in release.table, release.filled:
        assert (shown.astype(str).groupby("id")["region"].nunique() == 1).all()


def test_a_constant_column_weighs_as_much_as_its_rows():
    # Pairs that differ in the region lose 3 cells each, and pairs that differ in two wards 2.
    people = {"A": (0, "aaa"), "B": (1, "aaa"), "C": (0, "abb"), "D": (1, "abb")}
    rows = [(name, region, 20, x) for name, (region, wards) in people.items() for x in wards]
    release = protected(pd.DataFrame(rows, columns=["id", *QUASI]), 2, keep=())
    assert release.value == 8 and release.column_loss["region"] == 0


def least_strict_loss(people, k, may_reorder):
    """By all ways to group the people, and to align each group."""

    def cost(group):
        if len({len(people[each]) for each in group}) > 1:
            return np.inf
        orders = [itertools.permutations(people[x]) if may_reorder else [people[x]] for x in group]
        ways = np.array(list(itertools.product([people[group[0]]], *orders[1:])))
        return (ways != ways[:, :1]).any(axis=1).sum(axis=(1, 2)).min() * len(group)

    def best(left):
        sizes = range(k - 1, min(2 * k - 1, len(left)))
        groups = [(left[0], *x) for n in sizes for x in itertools.combinations(left[1:], n)]
        ways = (cost(own) + best([x for x in left if x not in own]) for own in groups)
        return min(ways, default=np.inf) if left else 0

    return best(list(people))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("is_dated", [False, True])
def test_the_bound_holds_for_every_alignment(seed, is_dated):
    table = visits(seed, 6, (3,) if seed % 2 else (2, 3))
    table["day"] = pd.Timestamp("2020-01-05") + pd.to_timedelta(table["serial"], "D")
    release = protected(table, 2, strict=True, keep=["day"] * is_dated)
    least = least_strict_loss(histories(table, order="day"), 2, not is_dated)
    assert release.bound <= least <= release.value <= 1.35 * least


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("form", [None, "range", "set", Bands(7), Bands(3).at(1)])
def test_the_bound_of_two_people_is_at_most_their_best_alignment(seed, form):
    """Each order of the second person's rows is forced in turn, by a date."""
    table = visits(seed, 2, (3,), 6).sort_values("serial")
    table["age"] = table["age"].mask(table["serial"] == seed % 9)
    options = {"generalize": form and {"age": form}, "weights": {"age": 3}}
    losses = [
        protected(table.assign(year=np.r_[0, 1, 2, order] + 2000), 2, keep="year", **options).value
        for order in itertools.permutations(range(3))
    ]
    free = protected(table, 2, keep=(), **options)
    assert 0.5 * min(losses) <= free.bound <= min(losses) + 1e-9 <= free.value + 2e-9


def test_rows_are_aligned_whatever_their_order():
    families = [(n, 0, age, ward) for n in range(6) for age, ward in ((40, "a"), (9, "bc"[n % 2]))]
    table = pd.DataFrame(families, columns=["id", *QUASI]).sample(frac=1, random_state=0)
    assert protected(table, 6, keep=()).value == 6


DAYS = {
    "iso": lambda days: days.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "day first": lambda days: days.dt.strftime("%d/%m/%Y"),
    "packed": lambda days: days.dt.strftime("%Y%m%d").astype(int),
    "packed with a time": lambda days: days.dt.strftime("%Y%m%d%H%M"),
    "months": lambda days: days.dt.strftime("%b %Y"),
    "years of two digits": lambda days: (days - pd.Timedelta(days=800)).dt.strftime("%d.%m.%y"),
    "zones": lambda days: days.dt.tz_localize("Europe/Oslo"),
    "serial numbers": lambda days: (days - pd.Timestamp("2003-01-01")).dt.days + 0.5,
    "years": lambda days: days.dt.year,
    "typed": lambda days: days,
    "calendar": lambda days: days,
}


@pytest.mark.parametrize("kind", DAYS)
def test_with_a_kept_date_the_histories_are_alike_in_time_order(kind):
    table = visits(3, 40, (2, 3), 2)
    table["rank"] = table.groupby("id").cumcount()
    days = pd.Timestamp("2001-11-20") + pd.to_timedelta(table["rank"] * 425, "D")
    table["day"] = DAYS[kind](days)
    forms = {"day": Calendar("quarter", bottom=2002)} if kind == "calendar" else None
    options = {"keep": ["day", "rank"], "generalize": forms, "first_year": 1950}
    release = protected(table, 4, strict=True, **options)
    assert min(Counter(histories(release.table, order="rank").values()).values()) >= 4
    assert any("'day' show the intervals" in text for text in release.warnings)
    undated = protected(table, 4, strict=True, keep="rank")
    assert undated.value < release.value and "intervals" not in " ".join(undated.warnings)


def test_a_date_that_is_constant_within_persons_orders_nothing():
    table = visits(3).assign(born=lambda own: own["id"].map(lambda x: f"19{50 + len(x)}-03-04"))
    release = protected(table, 3, keep="born")
    assert release.value == protected(table, 3).value
    assert "intervals" not in " ".join(release.warnings)


def test_dates_whose_order_is_unclear_are_refused():
    table = visits(3, 8, (2,))
    table["day"] = np.where(table.groupby("id").cumcount(), "01/02/2020", "02/01/2020")
    with pytest.raises(CellError, match="day_first"):
        protected(table, 2, keep="day")
    assert protected(table, 2, keep="day", day_first=True).linkable == 0
    table = visits(3).assign(day=lambda own: "2020-01-" + (own["serial"] % 28 + 1).astype(str))
    with pytest.raises(CellError, match="row 5, column 'day': 'soon' is not a date"):
        protected(table.assign(day=table["day"].mask(table.index == 5, "soon")), 2, keep="day")


def test_neither_place_nor_slot_follows_the_order_of_the_input():
    # A's rows are equal, and B makes one of them lose its ward.
    table = pd.DataFrame({"id": list("AABB"), "ward": list("aaab"), "serial": range(4)})
    draws = [protected(table, 2, quasi="ward", random_state=seed).table for seed in range(60)]
    is_masked = [own.set_index("serial")["ward"][0] == "*" for own in draws]
    is_earlier = [
        own["serial"].tolist().index(0) < own["serial"].tolist().index(1) for own in draws
    ]
    assert 15 < sum(is_masked) < 45 and 15 < sum(is_earlier) < 45


def test_the_loss_depends_on_neither_the_order_of_the_rows_nor_the_secret():
    table = visits(4, 90)
    releases = [protected(table.sample(frac=1, random_state=n), 3, random_state=n) for n in (0, 1)]
    assert len({(each.value, each.bound) for each in releases}) == 1


@pytest.mark.parametrize("kind", [pd.DataFrame, pa.table])
def test_the_secret_key_chooses_which_rows_a_rare_person_loses(kind):
    table = visits(5, 41, (2,) * 40 + (6,))
    table["note"] = pd.Categorical(table["serial"].astype(str))
    kept = Counter()
    for seed in range(20):
        release = protected(kind(table), 3, max_removed=0.05, random_state=seed, keep="note")
        shown = pa.chunked_array([pa.array(release.table["note"])]).combine_chunks()
        is_shown = table["note"].isin(shown.to_pylist()).to_numpy()
        assert release.removed == 4 == (~is_shown).sum() and len(shown.dictionary) == 82
        assert release.mask[~is_shown].all() and ((release.risk > 0) == is_shown).all()
        assert release.utility == pytest.approx(1 - release.value / 82 / 3)
        kept.update(table["serial"][is_shown & (table["id"] == "P40")])
    assert len(kept) == 6 and kept.total() == 40


def test_a_label_of_removed_rows_alone_is_not_published():
    table = visits(5, 21, (4,) * 20 + (1,))
    table["pay"] = np.where(table["id"] == "P20", 999, 5)
    release = protected(table, 2, keep="pay", generalize={"pay": Bands(10)}, max_removed=0.1)
    assert (release.removed, set(release.table["pay"])) == (1, {"0-9"})


def test_too_many_removed_rows_are_refused_with_the_share_that_is_enough():
    table = visits(5, 41, (2,) * 40 + (6,))
    said = r"1 person would lose 4 of the table's 86 rows \(4.65%\), but only 1% .*=0.047,"
    with pytest.raises(ValueError, match=said):
        protected(table, 3)
    assert protected(table, 3, max_removed=0.047).removed == 4
    with pytest.raises(ValueError, match="4 have no id"):
        protected(table.replace("P40", None), 3)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"person": None}, "name the column"),
        ({"protect": "people"}, "protect must be"),
        ({"max_removed": 2}, "max_removed"),
        ({"model": "candidates"}, "cannot protect whole persons"),
        ({"method": "variational"}, "cannot protect whole persons"),
        ({"l_diversity": 2}, "l_diversity is about groups"),
        ({"t_closeness": 0.5}, "t_closeness is about groups"),
        ({"k": 7}, "highest k that can be met is 6"),
    ],
)
def test_refusals(options, said):
    usual = {"k": 2, "quasi": QUASI, "keep": "serial", "person": "id", "protect": "persons"}
    with pytest.raises(ValueError, match=said):
        anonymize(visits(0, 6), **usual | options)


def test_rows_alone_get_a_warning_that_names_the_option():
    release = anonymize(visits(0), 3, quasi=QUASI, person="id", pseudonym="id")
    assert release.linkable and any('protect="persons"' in text for text in release.warnings)


def test_only_a_pseudonym_that_joins_other_rows_is_warned_of():
    table = visits(0).assign(ssn=lambda x: "S" + x["id"], doctor=lambda x: x["serial"] % 7)
    assert protected(table, 3, pseudonym=["id", "ssn"]).singled_out == {}
    release = protected(table, 3, pseudonym=["id", "doctor"])
    assert release.singled_out == {"doctor": 7} and "another pseudonym" in release.guarantee


@pytest.mark.parametrize("model", ["strict", "probabilistic"])
def test_donors_are_whole_persons(model):
    table = visits(6, n_values=5)
    release = protected(table, 4, model=model, fill=True)
    for name in QUASI:
        given, filled = (Counter(histories(x, [name]).values()) for x in (table, release.filled))
        assert given == filled
    cells = release.table[QUASI].to_numpy()
    assert (cells == release.filled[QUASI].to_numpy())[cells != "*"].all()
    given, filled = Counter(histories(table).values()), set(histories(release.filled).values())
    unique = {own for own, count in given.items() if count == 1}
    assert (release.unique_people, release.unique_in_filled) == (len(unique), len(unique & filled))
    assert len(unique & filled) < len(unique)


def test_a_households_weight_stays_one_and_tells_no_equal_households_apart():
    table = visits(7, 90)
    table["weight"] = 100 + 37.0 * table["id"].str[1:].astype(int)
    shown = protected(table, 3, sample_weight="weight").table
    assert shown["weight"].sum() == pytest.approx(table["weight"].sum())
    assert (shown.groupby("id")["weight"].nunique() == 1).all()
    alike = shown["id"].map(histories(shown)).astype(str)
    assert (shown.groupby(alike)["weight"].nunique() == 1).all()
    assert (
        shown.groupby(shown.groupby("id")["id"].transform("size"))["weight"].nunique() > 2
    ).all()


def test_means_are_those_of_each_slot():
    table = visits(8, n_values=7)
    release = protected(table, 3, generalize={"age": "mean"})
    assert release.model == "strict" and release.bound <= release.value
    assert min(Counter(histories(release.table).values()).values()) >= 3
    assert release.table["age"].astype(float).sum() == pytest.approx(table["age"].sum())


@pytest.mark.parametrize("seed", range(4))
def test_a_value_is_disclosed_if_every_equal_person_has_it_on_some_row(seed):
    table = visits(seed, 80, (1, 3))
    table["dx"] = np.random.default_rng(seed).choice(["flu", "gout", "burn"], len(table))
    release = protected(table, 3, strict=True, keep="dx")
    values, classes = release.table.groupby("id")["dx"].agg(set), defaultdict(list)
    for name, own in histories(release.table).items():
        classes[own].append(values[name])
    expected = sum(len(own) for own in classes.values() if set.intersection(*own))
    assert release.disclosed == expected > 0


def test_the_guesser_uses_the_kept_values_of_several_rows():
    table = visits(9, 900, (3,), 7)
    noise = np.random.default_rng(0).integers(7, size=len(table))
    with searching(rounds=2):
        telling, silent = (
            protected(table.assign(dx=dx), 5, keep="dx", strict=True).guessed_with_kept
            for dx in (table["ward"], noise)
        )
    assert silent < 0.25 and telling > 0.5


def test_long_histories():
    table = visits(10, 6, (70, 71, 300, 301, 70, 300))
    release = protected(table, 3, strict=True, generalize={"age": "range"})
    assert release.removed == 2 and sorted(Counter(histories(release.table).values()).values()) == [
        3,
        3,
    ]


POLICY = {
    "k": 3,
    "person": "id",
    "protect": "persons",
    "max_removed": 0.05,
    "sample_weight": "weight",
    "columns": {"id": "pseudonym", "region": "quasi", "ward": "quasi", "serial": "keep"}
    | {"age": {"role": "quasi", "generalize": "bands:7:auto"}},
}


def test_every_route_gives_one_release(tmp_path):
    table = visits(11, 301, (1, 2, 3) * 100 + (9,)).assign(weight=lambda x: 50 + x["serial"] % 9)
    table.to_csv(source := tmp_path / "visits.csv", index=False)
    (key := tmp_path / "key").touch(0o600)
    key.write_text(KEY.hex())
    outcomes = []
    for rows, options in (700, {"n_threads": 1}), (40, {"n_threads": 2, "memory_limit": 20_000}):
        with config_context(*small_sizes(chunk_rows=rows)), searching(rounds=2):
            options |= {"key_file": key, "filled": tmp_path / "filled.csv"}
            outcomes.append(outcome_of(source, tmp_path / "out.csv", POLICY, **options)[1])
    assert outcomes[0] == outcomes[1]
    summary = outcomes[0]["summary"]
    assert (summary["removed"], summary["rows"], summary["linkable"]) == (6, 603, 0)


def test_a_checkpoint_resumes_with_the_same_rows_removed(tmp_path, monkeypatch):
    table = visits(12, 61, (1, 2, 3) * 20 + (9,))
    options = {"max_removed": 0.1, "random_state": None, "pseudonym_key": KEY, "n_threads": 1}
    with monkeypatch.context() as patch:
        stop_after_saves(patch, 2)
        with pytest.raises(StopError):
            protected(table, 3, checkpoint=tmp_path, **options)
    first = protected(table, 3, checkpoint=tmp_path, **options)
    monkeypatch.setattr(Checkpoint, "save", None)
    assert protected(table, 3, checkpoint=tmp_path, **options).table.equals(first.table)


def test_a_clinical_extract_on_real_data(data):
    folder = data / "tables" / "synthea"
    patients, stays = (
        pd.read_csv(folder / f"{x}.csv.gz", dtype=str) for x in ("patients", "encounters")
    )
    table = stays[stays["START"] >= "2021"].merge(patients, left_on="PATIENT", right_on="Id")
    options = {
        "person": "PATIENT",
        "pseudonym": "PATIENT",
        "protect": "persons",
        "max_removed": 0.4,
        "quasi": ["BIRTHDATE", "GENDER", "ENCOUNTERCLASS"],
        "keep": ["START", "STOP"],
        "generalize": {"BIRTHDATE": Calendar("decade"), "START": Shift(), "STOP": Shift()},
    }
    release = anonymize(table, 5, **options)
    assert release.table["PATIENT"].value_counts().value_counts().min() >= 5
    shown, true = (
        Counter(pd.to_datetime(x["STOP"]) - pd.to_datetime(x["START"]))
        for x in (release.table, table)
    )
    assert shown <= true and release.table["START"].min() < "2021"
    verdict = verify(table, release.table, 5, **options)
    assert verdict.ok and verdict.removed == release.removed > 0 == release.linkable
