"""Large tables, with the sizes turned down so that a few hundred rows make many parts."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy.stats import chisquare

from bmatch.anonymity import Bands, CellError, anonymize, verify
from bmatch.anonymity._pipeline import blending, bound, pieces, prices, run, tree
from tests.anonymity.long_runs import METHODS, StopError, same, stop_after_saves, use_small_parts

pytestmark = pytest.mark.filterwarnings("ignore::bmatch.anonymity.RiskWarning")
KEY = bytes(range(32))  # HMAC pads a key with zeros, so zeros would be the same as none
IN_PARTS = {name: each for name, each in METHODS.items() if name != "mixed"}
IN_PARTS["bands"] = {"generalize": {0: Bands(2)}, "weights": {1: 2.5, 2: 0}}


@pytest.fixture(autouse=True)
def parts(monkeypatch):
    """The rows of each part that is solved."""
    use_small_parts(monkeypatch)
    seen, solve_part = [], run.solve_part

    def watched(records, *rest):
        seen.append(records["row"])
        return solve_part(records, *rest)

    monkeypatch.setattr(run, "solve_part", watched)
    return seen


def people(seed=0, n=400):
    rng = np.random.default_rng(seed)
    return np.c_[rng.integers(6, size=(n, 4)), np.arange(n)], rng.integers(2, 6, n)


@pytest.mark.parametrize("name", IN_PARTS)
def test_the_release_meets_its_model_whatever_the_pieces_and_threads(name, parts, monkeypatch):
    (table, k), options = people(), IN_PARTS[name] | {"keep": [4], "random_state": 1}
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
    monkeypatch.setattr(pieces, "PIECE_ROWS", 151)
    assert same(anonymize(table, k, n_threads=2, **options), release)


@pytest.mark.parametrize("most_cells", [10**6, 60])
@pytest.mark.parametrize("name", ["auto", "strict", "candidates", "generalised", "bands"])
def test_the_bound_holds_for_releases_that_mix_the_parts(name, most_cells, parts, monkeypatch):
    monkeypatch.setattr(bound, "MOST_CELLS", most_cells)
    use_small_parts(monkeypatch, 8)
    n_lost = n_positive = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        table = rng.integers(4, size=(50, 4)) * (rng.random((50, 4)) < [1, 1, 0.5, 0.5])
        k = rng.integers(2, 4, 50) if seed % 2 else 2
        in_parts = anonymize(table, k, random_state=0, **IN_PARTS[name])
        with monkeypatch.context() as patch:
            patch.setattr(run, "LARGE_ROWS", 50)
            whole = anonymize(table, k, random_state=0, **IN_PARTS[name])
        assert in_parts.bound <= whole.value + 1e-9, seed
        n_positive += in_parts.bound > 0
        n_lost += in_parts.value > whole.value
    # So the parts' own optima add up to more than the table's, and are no bound.
    assert n_lost > 3
    assert n_positive > 6


@pytest.mark.parametrize("seed", range(8))
def test_prices_that_are_checked_in_buckets_hold_for_the_whole_table(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    table, k = rng.integers(6, size=(300, 4)), rng.integers(2, 5, 300) if seed % 2 else 3
    weights = {0: 2.5, 3: seed % 3}
    with monkeypatch.context() as patch:
        patch.setattr(run, "LARGE_ROWS", 300)
        whole = anonymize(table, k, weights=weights)
    monkeypatch.setattr(prices, "BUCKET_KINDS", 5 if seed < 4 else 20)
    use_small_parts(monkeypatch, 10)
    monkeypatch.setattr(bound, "bound_of_kinds", None)
    in_parts = anonymize(table, k, weights=weights)
    assert 0.3 * whole.value < in_parts.bound <= min(whole.value, in_parts.value)


def test_prices_that_hold_within_each_part_are_lowered_for_the_whole(monkeypatch):
    # Twins differ in the first column alone, and cuts by the rows' order part them all.
    rng = np.random.default_rng(0)
    others = rng.permuted(np.tile(np.arange(100), (3, 1)), axis=1).T
    table = np.c_[np.arange(200) % 2, np.repeat(others, 2, axis=0)]
    monkeypatch.setattr(tree, "likely_cut", lambda *_: None)
    monkeypatch.setattr(prices, "BUCKET_KINDS", 5)
    monkeypatch.setattr(bound, "bound_of_kinds", None)
    release = anonymize(table, 2)
    assert 100 < release.bound <= 200 < release.value / 2


def test_a_rows_place_tells_nothing_of_its_part_or_its_place_in_the_input(parts):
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
    ids=["all alike", "stragglers", "one-hot", "a giant", "all different", "no demand"],
)
def test_tables_that_are_hard_to_cut(make):
    table, k = make(np.random.default_rng(0))
    release = anonymize(table, k)
    assert verify(table, release.table, k, model="probabilistic")
    assert release.bound <= release.value == release.mask.sum()


@pytest.mark.parametrize("as_arrow", [False, True])
def test_types_and_disclosure_are_those_of_a_small_table(as_arrow, monkeypatch):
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
    monkeypatch.setattr(run, "LARGE_ROWS", 300)
    small = anonymize(table, 3, **options)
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


def test_a_checkpoint_resumes_and_refuses_other_rows(tmp_path, monkeypatch):
    table, k = people()
    options = {"keep": [4], "checkpoint": tmp_path, "n_threads": 1}
    with monkeypatch.context() as patch, pytest.raises(StopError):
        stop_after_saves(patch, 4)
        anonymize(table, k, **options)
    n_saved = len(list(tmp_path.iterdir()))
    first = anonymize(table, k, **options)
    assert 4 <= n_saved < len(list(tmp_path.iterdir()))
    monkeypatch.setattr(pieces, "PIECE_ROWS", 99)
    assert same(anonymize(table, k, **options), first)
    for column in (0, 4):
        changed = table.copy()
        changed[[0, 399], column] = changed[[399, 0], column] + [1, 0]
        with pytest.raises(ValueError, match="other input"):
            anonymize(changed, k, **options)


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
def test_parts_meet_persons_l_and_t_of_the_whole_table(demands, seed, parts, monkeypatch):
    (table, k), options = visits(seed), {"quasi": list("abc"), "sensitive": "illness"} | demands
    release = anonymize(table, k, random_state=0, **options)
    assert len(parts) > (demands.get("t_closeness") != 0.04)
    verdict = verify(table, release.table, k, **options)
    assert verdict and verdict.guarantee == release.guarantee
    monkeypatch.setattr(pieces, "PIECE_ROWS", 151)
    again = anonymize(table, k, random_state=0, **options)
    assert again.table.equals(release.table) and (again.risk == release.risk).all()
    monkeypatch.setattr(run, "LARGE_ROWS", len(k))
    assert release.bound <= anonymize(table, k, **options).value


def test_a_persons_highest_k_reaches_their_rows_in_other_parts(parts):
    # Each of 150 people has one row among the first half, and asks for more in the second.
    table = np.c_[np.arange(300), np.arange(300) % 150, np.arange(300)]
    k = np.repeat([2, 4], 150)
    public = anonymize(table, k, person=1, keep=2, generalize={0: "range"}).table
    people = pd.Series(public[:, 1] % 150).groupby(public[:, 0].astype(str)).nunique()
    assert len(parts) > 2 and people.min() >= 4


def test_parts_that_their_samples_misjudged_are_joined(parts, monkeypatch):
    monkeypatch.setattr(blending, "has_room", lambda *_: True)
    monkeypatch.setattr(blending, "NOISE_SHARE", 100)
    joined, without = [], tree.PartTree.without
    monkeypatch.setattr(tree.PartTree, "without", lambda *a: joined.append(a[1]) or without(*a))
    (table, k), options = visits(0), {"sensitive": "illness", "t_closeness": 0.1}
    release = anonymize(table, k, quasi=list("abc"), **options)
    assert verify(table, release.table, k, **options)
    assert joined and len(parts) > 1


@pytest.mark.parametrize("person", [None, "id"])
def test_figures_about_people_are_counted_across_the_parts(person, parts):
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
    is_told = table["illness"].groupby(group).transform("nunique") == 1
    assert 0 < is_told.groupby(ids).any().sum() <= release.disclosed < len(highest)


@pytest.mark.parametrize(
    ("options", "text"),
    [({"l_diversity": 5}, "highest l that can be met is 4"), ({"person": "c"}, "only 4 people")],
)
def test_demands_that_the_whole_table_cannot_meet(options, text):
    with pytest.raises(ValueError, match=text):
        anonymize(visits(0)[0], 5, quasi=["a", "b"], sensitive="illness", **options)


def test_the_bound_knows_that_blends_part_equal_rows(monkeypatch):
    # Twins hide each other for nothing, but a lottery sends half of them to different parts.
    monkeypatch.setattr(bound, "MOST_CELLS", 60)
    monkeypatch.setattr(blending, "NOISE_SHARE", -1)
    table = np.c_[np.arange(600) // 2, np.arange(600) // 2, np.arange(600) % 2]
    release = anonymize(table, 2, sensitive=2, t_closeness=0.3)
    assert release.bound == 0 < release.value
