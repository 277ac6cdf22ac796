"""Large tables, with the sizes turned down so that a few hundred rows make many partitions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.stats import chisquare

from bmatch.anonymity import Bands, CellError, anonymize, verify
from bmatch.anonymity._pipeline import bound, exchanges, partition
from bmatch.anonymity._pipeline.solve import PartitionSolver
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import METHODS, same, small_sizes

KEY = bytes(range(32))  # HMAC pads a key with zeros, so zeros would be the same as none
PARTITIONED = {name: each for name, each in METHODS.items() if name != "diverse"}
PARTITIONED["bands"] = {"generalize": {0: Bands(2)}, "weights": {1: 2.5, 2: 0}}


@pytest.fixture(autouse=True)
def parts(configure, monkeypatch):
    """The rows of each partition that is solved."""
    configure(*small_sizes())
    seen, solve = [], PartitionSolver.solve

    def watched(self, number, records, executor):
        seen.append(records["row"])
        return solve(self, number, records, executor)

    monkeypatch.setattr(PartitionSolver, "solve", watched)
    return seen


def undivided(*arguments, **options):
    with config_context(*small_sizes(10**6)):
        return anonymize(*arguments, **options)


def people(seed=0, n=400):
    rng = np.random.default_rng(seed)
    return np.c_[rng.integers(6, size=(n, 4)), np.arange(n)], rng.integers(2, 6, n)


@pytest.mark.parametrize("name", PARTITIONED)
def test_the_release_meets_its_model_whatever_the_chunks_and_threads(name, parts, configure):
    (table, k), options = people(), PARTITIONED[name] | {"keep": [4], "random_state": 1}
    release = anonymize(table, k, n_threads=1, **options)
    assert len(parts) > 5
    assert sorted(np.concatenate(parts)) == list(range(len(table)))
    forms = options.get("generalize")
    assert verify(table, release.table, k, keep=[4], model=release.model, generalize=forms)
    assert 0 < release.bound <= release.value
    assert release.model == "candidates" or (release.risk <= 1 / k).all()
    if release.model != "candidates" and not forms:
        assert (
            release.mask[release.table[:, 4].astype(int)] == (release.table[:, :4] == "*")
        ).all()
        assert release.value == release.mask.sum()
    configure(*small_sizes(chunk_rows=151))
    assert same(anonymize(table, k, n_threads=2, **options), release)


@pytest.mark.parametrize("most_cells", [10**6, 60])
@pytest.mark.parametrize("name", ["auto", "strict", "candidates", "generalised", "bands"])
def test_the_bound_holds_for_releases_that_mix_the_partitions(name, most_cells, configure):
    configure(*small_sizes(8, max_cells=most_cells))
    n_lost = n_positive = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        table = rng.integers(4, size=(50, 4)) * (rng.random((50, 4)) < [1, 1, 0.5, 0.5])
        k = rng.integers(2, 4, 50) if seed % 2 else 2
        divided = anonymize(table, k, random_state=0, **PARTITIONED[name])
        whole = undivided(table, k, random_state=0, **PARTITIONED[name])
        assert divided.bound <= whole.value + 1e-9, seed
        n_positive += divided.bound > 0
        n_lost += divided.value > whole.value
    # So the partitions' own optima add up to more than the table's, and are no bound.
    assert n_lost > 3
    assert n_positive > 6


@pytest.mark.parametrize("seed", range(8))
def test_prices_that_are_checked_in_buckets_hold_for_the_whole_table(seed, configure, monkeypatch):
    rng = np.random.default_rng(seed)
    table, k = rng.integers(6, size=(300, 4)), rng.integers(2, 5, 300) if seed % 2 else 3
    weights = {0: 2.5, 3: seed % 3}
    whole = undivided(table, k, weights=weights)
    configure(*small_sizes(20, bucket_records=5 if seed < 4 else 20))
    monkeypatch.setattr(bound, "lower_bound", None)
    divided = anonymize(table, k, weights=weights)
    assert 0.3 * whole.value < divided.bound <= min(whole.value, divided.value)


def test_prices_that_hold_within_each_partition_are_lowered_for_the_whole(configure, monkeypatch):
    # Twins differ in the first column alone, and cuts by the rows' order part them all.
    rng = np.random.default_rng(0)
    others = rng.permuted(np.tile(np.arange(100), (3, 1)), axis=1).T
    table = np.c_[np.arange(200) % 2, np.repeat(others, 2, axis=0)]
    configure(*small_sizes(bucket_records=5))
    monkeypatch.setattr(partition, "column_cut", lambda *_: None)
    monkeypatch.setattr(bound, "lower_bound", None)
    release = anonymize(table, 2)
    assert 100 < release.bound <= 200 < release.value / 2


def test_a_rows_place_tells_nothing_of_its_partition_or_its_place_in_the_input(parts):
    table, k = people(n=200)
    counts = np.zeros((2, 4, 4))
    for seed in range(25):
        parts.clear()
        holders = (
            anonymize(table, k, keep=[4], strict=True, random_state=seed).table[:, 4].astype(int)
        )
        by_part = np.argsort(np.concatenate(sorted(parts, key=min)))
        for tally, places in zip(counts, (holders, by_part[holders]), strict=True):
            np.add.at(tally, (np.arange(200) // 50, places // 50), 1)
    assert all(chisquare(tally.ravel(), ddof=6).pvalue > 1e-4 for tally in counts)
    first, second = (anonymize(table, k, keep=[4]).table[:, 4] for _ in range(2))
    assert (first == second).mean() < 0.1


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: (np.zeros((300, 3), int), 5),
        lambda rng: (np.r_[np.zeros((297, 3), int), np.eye(3, dtype=int)], 4),
        lambda rng: (np.eye(40, dtype=int)[rng.integers(40, size=300)], 9),
        lambda rng: (rng.integers(5, size=(300, 3)), np.r_[300, np.full(299, 2)]),
        lambda rng: (np.arange(300)[:, None], 3),
        lambda rng: (rng.integers(5, size=(300, 3)), 1),
    ],
    ids=["all alike", "stragglers", "one-hot", "one high k", "all different", "no demand"],
)
def test_tables_that_are_hard_to_cut(make):
    table, k = make(np.random.default_rng(0))
    release = anonymize(table, k)
    assert verify(table, release.table, k, model="probabilistic")
    assert release.bound <= release.value == release.mask.sum()


@pytest.mark.parametrize("as_arrow", [False, True])
def test_types_and_disclosure_are_those_of_a_small_table(as_arrow):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "town": pd.Categorical(rng.choice(["x", "y"], 300), ["y", "unused", "x"]),
            "age": rng.integers(60, size=300),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(9, size=300), "D"),
            "test": rng.choice(["HIV", "hiv"], 300),
            "id": np.arange(300),
        }
    )
    table = pa.table(table) if as_arrow else table
    options = {"quasi": ["town", "age"], "keep": ["day", "test"], "weights": {"town": 100}}
    release = anonymize(table, 3, **options)
    small = undivided(table, 3, **options)
    kinds = [
        each.table.schema if as_arrow else list(each.table.dtypes) for each in (release, small)
    ]
    assert kinds[0] == kinds[1]
    assert release.disclosed == release.disclosed_by_column["test"] == 300
    assert (release.dropped, release.people) == (("id",), 300)


def test_an_error_names_the_first_bad_row_of_the_whole_table():
    table = people()[0][:, :4].astype(object)
    table[[333, 250], 1] = "many"
    with pytest.raises(CellError) as caught:
        anonymize(table, 3, generalize={1: "range"})
    assert (caught.value.row, caught.value.column) == (250, 1)


def visits(seed, n=900):
    """The first column goes far to tell the illness, and some ids are missing."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.integers(4, size=(n, 3)), columns=list("abc"))
    table["illness"] = np.where(rng.random(n) < 0.8, table["a"], rng.integers(4, size=n))
    table["id"] = [f"p{at}" if at % 40 else None for at in rng.integers(n // 2, size=n)]
    return table.assign(row=np.arange(n)), rng.integers(2, 4, n)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "demands",
    [{"l_diversity": 3}, {"t_closeness": 0.3}, {"t_closeness": 0.04}, {"person": "id"}],
    ids=str,
)
def test_partitions_meet_persons_l_and_t_of_the_whole_table(demands, seed, parts, configure):
    (table, k), options = visits(seed), {"quasi": list("abc"), "sensitive": "illness"} | demands
    release = anonymize(table, k, random_state=0, **options)
    assert len(parts) > (demands.get("t_closeness") != 0.04)
    verdict = verify(table, release.table, k, **options)
    assert verdict and verdict.guarantee == release.guarantee
    configure(*small_sizes(chunk_rows=151))
    again = anonymize(table, k, random_state=0, **options)
    assert again.table.equals(release.table) and (again.risk == release.risk).all()
    assert release.bound <= undivided(table, k, **options).value


def test_a_persons_highest_k_reaches_their_rows_in_other_partitions(parts):
    # Each of 150 people has one row among the first half, and asks for more in the second.
    table = np.c_[np.arange(300), np.arange(300) % 150, np.arange(300)]
    k = np.repeat([2, 4], 150)
    public = anonymize(table, k, person=1, keep=2, generalize={0: "range"}).table
    people = pd.Series(public[:, 1] % 150).groupby(public[:, 0].astype(str)).nunique()
    assert len(parts) > 2 and people.min() >= 4


def test_partitions_that_their_samples_misjudged_are_joined(parts, monkeypatch):
    monkeypatch.setattr(
        exchanges, "_has_room", lambda _, k, rows, sides, noise: 0 < sides.mean() < 1
    )
    joined, renumbered = [], partition._renumbered
    monkeypatch.setattr(partition, "_renumbered", lambda *a: joined.append(a[1]) or renumbered(*a))
    (table, k), options = visits(0), {"sensitive": "illness", "t_closeness": 0.15}
    release = anonymize(table, k, quasi=list("abc"), random_state=0, **options)
    assert verify(table, release.table, k, **options)
    assert joined and len(parts) > 1


@pytest.mark.parametrize("person", [None, "id"])
def test_figures_about_people_are_counted_across_the_partitions(person, parts):
    table, k = visits(1)
    options = {"keep": "row", "sensitive": "illness", "pseudonym": "id", "strict": True}
    release = anonymize(table, k, person=person, pseudonym_key=KEY, **options)
    assert len(parts) > 5
    public = release.table.sort_values("row").reset_index(drop=True)
    small = anonymize(table[:50], 1, pseudonym_key=KEY, **options).table.sort_values("row")
    assert list(public["id"][:50].fillna("")) == list(small["id"].fillna(""))
    group, ids = public[list("abc")].astype(str).agg("|".join, axis=1), table["id"].fillna("")
    combination = ids.map(group.groupby(ids).agg(lambda own: str(sorted(own))))
    alike = ids[ids != ""].groupby(combination).transform("nunique")
    assert release.singled_out == {"id": ids[alike.index][alike == 1].nunique()}
    by_pseudonym = (1 / alike).reindex(table.index, fill_value=0)
    if person is None:
        assert (release.risk >= by_pseudonym).all()
        assert release.linkable == (by_pseudonym * k > 1 + 1e-9).sum()
        return
    share = group.groupby([group, ids]).transform("size") / group.map(group.value_counts())
    np.testing.assert_allclose(release.risk, np.maximum(share, by_pseudonym))
    highest = pd.DataFrame({"risk": release.risk, "k": k}).groupby(ids).max()
    assert release.people == len(highest)
    assert release.linkable == (highest["risk"] * highest["k"] > 1 + 1e-9).sum()
    values = table["illness"]
    is_told = (
        share + values.groupby([group, values]).transform("size") / group.map(group.value_counts())
        > 1 + 1e-9
    )
    is_told |= (
        ids.where(ids != "").groupby([combination, values]).transform("nunique") * by_pseudonym
        > 1 - 1e-9
    )
    assert 0 < is_told.groupby(ids).any().sum() == release.disclosed < len(highest)


@pytest.mark.parametrize(
    ("options", "text"),
    [({"l_diversity": 5}, "highest l that can be met is 4"), ({"person": "c"}, "only 4 people")],
)
def test_demands_that_the_whole_table_cannot_meet(options, text):
    with pytest.raises(ValueError, match=text):
        anonymize(visits(0)[0], 5, quasi=["a", "b"], sensitive="illness", **options)


def test_the_bound_knows_that_exchanges_part_equal_rows(configure, monkeypatch):
    # Twins hide each other for nothing, but a lottery sends half of them to different partitions.
    configure(*small_sizes(max_cells=60))
    monkeypatch.setattr(exchanges, "_exchanges", lambda *_: ())
    table = np.c_[np.arange(600) // 2, np.arange(600) // 2, np.arange(600) % 2]
    release = anonymize(table, 2, sensitive=2, t_closeness=0.3)
    assert release.bound == 0 < release.value


@pytest.mark.parametrize("model", ["strict", "probabilistic"])
def test_a_frequent_record_fills_partitions_of_bounded_size(parts, model):
    table = np.c_[np.r_[np.zeros(4000, int), 1, 1, 2], np.arange(4003)]
    release = anonymize(table, 5, keep=1, model=model, random_state=0)
    assert max(map(len, parts)) < 800
    assert verify(table, release.table, 5, keep=1, model=model)
    assert release.bound <= release.value == 5
    # Identical rows count across partitions.
    assert np.median(release.risk) == 1 / 3998


def test_the_copies_that_hide_an_outlier_are_any_of_them():
    table = np.c_[np.r_[np.zeros(1200, int), 1], np.arange(1201)]
    hiders = []
    for seed in range(40):
        public = anonymize(table, 10, keep=1, strict=True, random_state=seed).table
        hiders += [row for row in public[public[:, 0] == "*", 1] if row < 1200]
    assert len(hiders) == 360
    assert chisquare(np.bincount(np.array(hiders) // 100)).pvalue > 1e-4


@pytest.mark.parametrize("name", ["strict", "generalised"])
def test_risk_and_disclosure_count_identical_rows_in_all_partitions(name, parts):
    rng = np.random.default_rng(0)
    # The last column is nearly always suppressed, and cuts on it part rows that end up identical.
    pairs, ids = rng.integers(2, size=(400, 2)), np.arange(400)
    table = np.c_[pairs, ids, pairs.all(axis=1) & (ids < 40), ids]
    options = METHODS[name] | {"strict": True, "weights": {0: 0, 1: 0}}
    release = anonymize(table, 3, keep=4, sensitive=3, **options)
    public = pd.DataFrame(release.table).sort_values(4).astype(str)
    classes = public.groupby([0, 1, 2])[3]
    numbers = classes.ngroup().to_numpy()
    assert sum(len(set(numbers[rows])) for rows in parts) > classes.ngroups
    assert release.risk.tolist() == (1 / classes.transform("size")).tolist()
    assert 0 < release.disclosed == (classes.transform("nunique") == 1).sum() < 400


def test_one_high_k_makes_the_partitions_larger(parts):
    pipeline, *others = small_sizes()
    sizes = replace(pipeline.partition, wanted_rows_per_k=16, max_wanted_rows=160)
    table, k = people(n=190)[0][:, :4], np.full(190, 2)
    with config_context(replace(pipeline, partition=sizes), *others):
        anonymize(table, k)
        assert max(map(len, parts)) <= 48
        parts.clear()
        k[0] = 12
        anonymize(table, k)
    (own,) = (rows for rows in parts if 0 in rows)
    assert 48 < len(own) <= 160
