"""Repeated releases from one folder."""

import hashlib
import itertools
import json
import os
import shutil
import signal
import stat
import subprocess
import sys
import warnings
from collections import Counter
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bmatch.anonymity import (
    Bands,
    Calendar,
    CellError,
    Clip,
    Hierarchy,
    Prefix,
    Shift,
    anonymize,
    anonymize_file,
    verify,
    verify_file,
)
from bmatch.anonymity._pipeline.records import packed
from bmatch.anonymity._series import folder as folder_module
from bmatch.anonymity._series.folder import Folder
from bmatch.anonymity._series.newcomers import _thinned
from bmatch.io import read_table
from tests.anonymity.routes import StopError, outcome_of, small_sizes

pytestmark = pytest.mark.filterwarnings("ignore:.*is a new key")

KEY = bytes(range(32))
ROLES = {"quasi": ["age", "town"], "keep": ["dx"], "person": "id", "pseudonym": "id"}
COLUMNS = {"id": "pseudonym", "age": "quasi", "town": "quasi", "dx": "keep"}
POLICY = {"k": 3, "person": "id", "columns": COLUMNS}
SAMPLE = Path(__file__).with_name("series_format_1")
MAIN = "from bmatch.cli.main import main; main()"


def people(n):
    """The first rows are the same for any n."""
    draws = np.random.default_rng(0).integers(1000, size=(n, 4))
    return pd.DataFrame(
        {
            "id": 100 + np.arange(n),
            "name": [f"Secret{at}" for at in range(n)],
            "age": 20 + draws[:, 0] % 40,
            "town": np.array(["Oslo", "Lund", "Umeå"])[draws[:, 1] % 3],
            "dx": np.array(["flu", "gout", "none of these"])[draws[:, 2] % 3],
            "pay": draws[:, 3] / 4,
        }
    )


def rows_of(table):
    return [tuple(map(str, row)) for row in table.to_numpy(object)]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def counts(release):
    return release.newcomers, release.waiting, release.left, release.changed


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def publish(table, k=3, **options):
    return anonymize(table, k, **{**ROLES, "series": "S", **options})


def publish_file(table, target="out.csv", policy=POLICY, report=None, **options):
    table.to_csv("in.csv", index=False)
    return anonymize_file("in.csv", target, policy, report, series="S", **options)


def test_earlier_rows_stay_and_newcomers_hide_among_themselves():
    table, first = people(50), publish(people(30), pseudonym_key=KEY)
    later = table.drop(index=[3, 4]).sample(frac=1, random_state=0)
    later.loc[7, "age"], later.loc[8, "dx"], later.loc[9, "name"] = 99, "other", "Wed"
    second = publish(later, pseudonym_key=KEY)
    assert rows_of(second.table)[:30] == rows_of(first.table)
    assert (counts(first), counts(second)) == ((30, 0, 0, 0), (20, 0, 2, 2))
    batch = second.table[30:]
    assert verify(table[30:], batch, 3, **ROLES).model == "strict"
    assert set(batch["id"]) == set(anonymize(table[30:], 3, **ROLES, pseudonym_key=KEY).table["id"])
    assert not any("no id" in note for note in second.warnings)
    assert second.value == (second.table[["age", "town"]] == "*").sum().sum()
    assert (second.bound, second.gap, second.people) == (0, 1, 50)
    assert [each["people"] for each in second.batches] == [30, 20]
    assert "first appeared" in second.guarantee and "voids" in second.guarantee
    stayed = (later.index < 30) & ~later.index.isin([7, 8])
    assert (second.mask[stayed] == first.mask[later.index[stayed]]).all()
    assert (second.risk[later.index < 30] == first.risk[later.index[later.index < 30]]).all()
    again = publish(later, pseudonym_key=KEY)
    pd.testing.assert_frame_equal(again.table, second.table)
    assert counts(again) == (0, 0, 2, 2) and (again.risk == second.risk).all()
    verdict = verify(later, second.table[::-1], 3, **ROLES, series="S")
    assert verdict.ok and len(verdict.candidates) == 48 and verdict.candidates.min() >= 3
    stored = [
        pa.ipc.open_stream(data).read_all()
        for x, data in contents("S").items()
        if x.suffix == ".arrow"
    ]
    assert "Secret" not in str([each.to_pydict() for each in stored])
    assert not any(KEY.hex().encode() in data or KEY in data for data in contents("S").values())


def typed_people(n):
    table = people(n)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(table["age"], "D")
    return table.assign(
        day=days,
        zoned=days.dt.tz_localize("Europe/Oslo"),
        date=days.dt.date,
        single=(table["pay"] / 10).astype("float32"),
        maybe=table["age"].astype("Int64").mask(table["age"] > 50),
        flag=table["age"] > 40,
        kind=table["dx"].astype("category"),
        grade=pd.Categorical(table["town"], ["Umeå", "Oslo", "Lund", "Bern"], ordered=True),
        money=[Decimal(int(each)).scaleb(-2) for each in 1000 + table["age"]],
        lists=[[int(each)] for each in table["age"]],
        weight=1 + table["pay"],
    )


KEPT = ["dx", "day", "zoned", "date", "single", "maybe", "flag", "kind", "grade", "money", "lists"]
DEMANDS = {
    "masks": {"keep": KEPT},
    "exact": {"quasi": KEPT[:-1], "keep": [], "k": 1},
    "typed and masked": {"quasi": KEPT[1:-1]},
    "forms": {"generalize": {"age": "range", "town": "set", "pay": Clip(top=200)}, "keep": "pay"},
    "means": {"generalize": {"age": "mean"}, "sample_weight": "weight"},
    "filled": {"generalize": {"age": Bands(5, fixed="auto")}, "fill": True},
    "shifted": {"keep": ["day", "date"], "generalize": dict.fromkeys(["day", "date"], Shift(30))},
    "no quasi": {"quasi": [], "k": None, "keep": "day", "generalize": {"day": Shift(30)}},
    "persons": {"protect": "persons", "fill": True},
}


@pytest.mark.parametrize("demands", DEMANDS)
@pytest.mark.parametrize("kind", [pd.DataFrame, pa.table])
def test_a_first_release_in_memory_is_a_single_one(kind, demands):
    options = {"k": 3, **ROLES, **DEMANDS[demands]}
    seeded = options | {"pseudonym_key": KEY, "random_state": 1}
    table = kind(typed_people(30))
    single, first = anonymize(table, **seeded), anonymize(table, **seeded, series="S")
    second = anonymize(kind(typed_people(45)), **seeded, series="S")
    for name in ("table", "filled")[: 1 + (single.filled is not None)]:
        alone, own, later = (getattr(each, name) for each in (single, first, second))
        if kind is pa.table:
            assert own.equals(alone)
            assert later[:30].equals(own) or demands == "typed and masked"
        else:
            pd.testing.assert_frame_equal(own, alone)
            assert rows_of(later)[:30] == rows_of(own)
            assert [*map(str, later.dtypes)] == [*map(str, own.dtypes)] or "typed" in demands
    differing = {"table", "filled", "mask", "risk", "guarantee", "newcomers", "batches"}
    assert {x: each for x, each in vars(first).items() if x not in differing} == {
        x: each for x, each in vars(single).items() if x not in differing
    }
    assert (first.mask == single.mask).all() and (first.risk == single.risk).all()
    options.pop("fill", None)
    verdict = verify(kind(typed_people(45)), second.table, **options, series="S")
    assert verdict.ok, verdict.reason


@pytest.mark.parametrize("dtype", [int, float, str, object])
def test_arrays(dtype):
    table = np.c_[np.arange(20), np.random.default_rng(0).integers(3, size=(20, 3))].astype(dtype)
    options = {"person": 0, "keep": 3, "random_state": 0}
    first = anonymize(table[:10], 2, **options, series="S").table
    single = anonymize(table[:10], 2, **options).table
    assert (first.dtype, first.tolist()) == (single.dtype, single.tolist())
    second = anonymize(table, 2, **options, series="S").table
    assert second[:10].tolist() == first.tolist()
    assert verify(table, second, 2, person=0, keep=3, series="S").ok


def save(table, path):
    if path.endswith(".parquet"):
        pq.write_table(pa.table(table), path)
    else:
        table.to_csv(path, index=False)


@pytest.mark.parametrize(
    ("source", "target"), [("csv", "csv.gz"), ("parquet", "parquet"), ("parquet", "csv")]
)
def test_a_first_release_in_files_is_a_single_one(source, target):
    kept = KEPT if target == "parquet" else ["dx", "day", "single"]
    columns = COLUMNS | dict.fromkeys(kept, "keep")
    columns["pay"] = {"role": "keep", "generalize": "clip::200.1"}
    policy = POLICY | {"columns": columns, "sample_weight": "weight"}
    source, written = f"in.{source}", []
    Path("key").write_text(KEY.hex())
    Path("key").chmod(0o600)
    for n, series in (30, None), (30, "S"), (45, "S"):
        save(typed_people(n)[[*columns, "weight"]], source)
        options = {"key_file": "key", "random_state": 1, "series": series, "codebook": "book.html"}
        out, filled = f"out.{target}", f"filled.{target}"
        release = anonymize_file(source, out, policy, "r.json", filled=filled, **options)
        report = json.loads(Path("r.json").read_text())
        written.append(
            (
                release,
                *(read_table(x, lenient=True) for x in (out, filled)),
                report,
                Path("book.html").read_text(),
            )
        )
    (single, *alone, report, book), (first, *own, own_report, own_book), (_, *later, _, _) = written
    assert first.table.equals(single.table) and first.filled.equals(single.filled)
    for one, other, longer in zip(alone, own, later, strict=True):
        assert one.table.equals(other.table) and one.dialect == other.dialect
        assert longer.table[:30].equals(other.table) and longer.dialect == other.dialect
    assert first.summary.pop("series")["newcomers"] == 30
    assert first.summary | {"guarantee": ""} == single.summary | {"guarantee": ""}
    assert all(own_report[name] == report[name] for name in report.keys() - {"summary", "run"})
    assert own_book.split("The cells of each")[1] == book.split("The cells of each")[1]
    assert "in batches" in own_book and "in batches" not in book
    verdict = verify_file(source, out, policy, series="S")
    assert verdict.ok, verdict.reason


def test_labels_of_a_statistical_file():
    pyreadstat = pytest.importorskip("pyreadstat")
    labels = {"town": {1: "Oslo", 2: "Lund", 3: "Rare"}, "dx": {0: "no", 1: "yes", 2: "unused"}}
    table = pd.DataFrame({"id": range(9), "age": 30, "town": [1, 1, 1, 1, 1, 3, 2, 2, 2], "dx": 1})
    for rows in table[:6], table[6:]:
        pyreadstat.write_sav(rows, "in.sav", variable_value_labels=labels)
        anonymize_file("in.sav", "out.dta", POLICY, filled="filled.xlsx", series="S")
    released, meta = pyreadstat.read_dta("out.dta")
    assert Counter(released["town"].fillna(0)) == {1: 3, 0: 3, 2: 3}
    assert meta.variable_value_labels["dx"] == labels["dx"]
    assert {"Oslo", "Lund"} == {*meta.variable_value_labels["town"].values()} & {
        *labels["town"].values()
    }


def test_the_same_people_saved_in_another_way_are_not_changed():
    columns = COLUMNS | dict.fromkeys(["pay", "day", "flag", "maybe"], "keep")
    policy, table = POLICY | {"columns": columns}, typed_people(60)[[*columns]]
    table[:30].to_csv(
        "a.csv",
        sep=";",
        decimal=",",
        float_format="%.2f",
        na_rep="NA",
        index=False,
        date_format="%d %b %Y",
    )
    anonymize_file("a.csv", "a.out.csv", policy, series="S")
    other = table[:45].astype({"id": float}).rename(columns=str.upper).iloc[:, ::-1].assign(new=1)
    save(other, "b.parquet")
    second = anonymize_file("b.parquet", "b.out.parquet", policy, series="S")
    assert counts(second) == (15, 0, 0, 0)
    before, after = read_table("a.out.csv").table, read_table("b.out.parquet").table
    assert all(after[name.upper()][:30].equals(before[name]) for name in columns)
    assert verify_file("b.parquet", "b.out.parquet", policy, series="S").ok
    options = ROLES | {"keep": ["dx", "pay", "day", "flag", "maybe"], "series": "S"}
    third = anonymize(table, 3, **options)
    assert counts(third) == (15, 0, 0, 0)
    assert verify(table, third.table, 3, **options).ok
    table.to_csv("c.csv", index=False)
    assert counts(anonymize_file("c.csv", "c.out.csv", policy, series="S")) == (0, 0, 0, 0)
    assert verify_file("c.csv", "c.out.csv", policy, series="S").ok


def test_a_category_or_a_null_that_has_left_the_table_stays_in_the_release():
    def table(grades, notes, first):
        grades = pd.Categorical(grades, sorted(set(grades)), ordered=True)
        return pd.DataFrame({"id": first + np.arange(4), "grade": grades, "note": notes})

    policy = {"k": 2, "person": "id"}
    save(table(list("aabb"), [None, None, "x", "x"], 0), "in.parquet")
    anonymize_file("in.parquet", "1.parquet", policy, series="S")
    save(table(list("bbcc"), list("xxyy"), 4), "in.parquet")
    anonymize_file("in.parquet", "2.parquet", policy, series="S")
    assert pq.read_table("2.parquet")[:4].to_pylist() == pq.read_table("1.parquet").to_pylist()


def test_newcomers_wait_until_they_are_enough():
    with pytest.raises(ValueError, match="k is 3"):
        publish(people(2))
    first = publish_file(people(10), policy=POLICY | {"k": 4})
    few = publish_file(people(13)[10:], policy=POLICY | {"k": 4})
    assert counts(few) == (0, 3, 10, 0) and few.table.equals(first.table)
    assert "no id of this table" in few.warnings[-1]
    assert not few.mask.any() and not few.risk.any()
    assert counts(publish_file(people(14), policy=POLICY | {"k": 4})) == (4, 0, 0, 0)


@pytest.mark.parametrize("seed", range(5))
def test_only_those_wait_whose_own_k_is_too_high(seed):
    table = people(16).assign(k=[2] * 10 + np.random.default_rng(seed).integers(2, 9, 6).tolist())
    publish(table[:10], "k")
    sets = (list(x) for n in range(1, 7) for x in itertools.combinations(range(10, 16), n))
    best = max((x for x in sets if table["k"][x].max() <= len(x)), key=len, default=[])
    release = publish(table, "k")
    assert np.flatnonzero(release.risk)[10:].tolist() == best
    assert (release.newcomers, release.waiting) == (len(best), 6 - len(best))
    assert (release.risk * table["k"] <= 1).all()


def test_newcomers_wait_for_values_from_different_people():
    options = {"k": 2, "sensitive": "dx", "l_diversity": 3, "t_closeness": 0.9}
    table = people(20)
    publish(table, **options)
    new = people(24)[20:].assign(id=[1, 1, 2, 3], dx=["a", "b", "c", "?"])
    assert counts(publish(pd.concat([table, new]), **options))[:2] == (0, 3)
    release = publish(pd.concat([table, new.replace("?", "b")]), **options)
    assert counts(release)[:2] == (3, 0) and "its batch's" in release.guarantee


@pytest.mark.parametrize("seed", range(20))
def test_thinning_keeps_a_matching(seed):
    def largest(edges):
        pairs = sorted({*edges.tolist()})
        sizes = (
            n
            for n in (3, 2, 1)
            for own in itertools.combinations(pairs, n)
            if all(len({*ends}) == n for ends in zip(*own, strict=True))
        )
        return next(sizes)

    rng = np.random.default_rng(seed)
    one, other = (packed(value=rng.geometric(0.9, 20), person=rng.geometric(0.3, 20)) for _ in "ab")
    assert len(thin := _thinned(one, 3)) <= 9
    assert largest(np.concatenate([thin, other])) == largest(np.concatenate([one, other]))


def visits(n):
    return people(n).assign(id=np.arange(n) // 2)


def test_several_rows_a_person():
    first = publish(visits(24))
    assert any("--protect persons" in note for note in first.warnings)
    table = pd.concat([visits(36), visits(36)[:3].assign(dx="new")]).drop(index=10)
    second = publish(table)
    assert counts(second) == (6, 0, 0, 1) and second.unpublished_rows == 3
    assert len(second.table) == 36


def test_rows_that_were_removed_stay_so_and_who_lost_all_waits():
    options = {"protect": "persons", "max_removed": 0.2}
    sizes = {**dict.fromkeys(range(6), 3), 6: 4, 7: 1}
    table = people(23).assign(id=np.repeat(list(sizes), list(sizes.values())))
    first = publish(table, **options)
    assert (counts(first), first.removed, first.people) == ((7, 1, 0, 0), 2, 7)
    assert np.count_nonzero(first.risk) == 21
    assert not any("--protect" in note for note in first.warnings)
    table = pd.concat([table, people(2).assign(id=[8, 9])])
    second = publish(table, protect="persons")
    assert (counts(second), second.unpublished_rows, len(second.table)) == ((3, 0, 0, 0), 0, 24)
    assert sorted(Counter(second.table["id"]).values()) == [1] * 3 + [3] * 7
    verdict = verify(table, second.table, 3, **ROLES, protect="persons", series="S")
    assert verdict.ok, verdict.reason


def test_later_batches_have_the_first_levels():
    options = {"quasi": "age", "generalize": {"age": Bands(5, fixed="auto")}}
    level = publish(people(12), **options).levels["age"]
    assert level > anonymize(people(400)[12:], 3, **ROLES | options).levels["age"]
    release = publish(people(400), **options)
    bands = {tuple(map(int, x.split("-"))) for x in release.table["age"] if x != "*"}
    assert release.levels == {"age": level} and {b - a + 1 for a, b in bands} == {5 * 2**level}


def test_one_seed_and_one_checkpoint_serve_every_batch():
    table = people(40).assign(age=1, town="Oslo", dx=np.arange(40) % 20)
    publish(table[:20], random_state=0, checkpoint="steps")
    order = publish(table, random_state=0, checkpoint="steps").table["dx"].tolist()
    assert order[:20] != order[20:]


TOWNS = [["Oslo", "Norway"], ["Lund", "Sweden"], ["Umeå", "Sweden"]]
FORMS = {"age": Bands(5), "town": Hierarchy(TOWNS)}


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"k": 4}, "k was 3 and is now 4"),
        ({"k": pa.array([3] * 30)}, "given for each row"),
        ({"keep": ["dx", "pay"]}, "'pay' was dropped or absent and is now keep"),
        ({"sensitive": "dx"}, "role of column 'dx'"),
        ({"pseudonym": ()}, "role of column 'id'"),
        ({"protect": "persons"}, "protect was"),
        ({"marker": "?"}, "marker was"),
        ({"l_diversity": 2}, "l_diversity was none"),
        ({"weights": {"age": 2}}, "weight of column 'age'"),
        ({"missing": {"age": -99}}, "missing codes of column 'age'"),
        ({"fill": True}, "fill was"),
        ({"sample_weight": "pay"}, "is now sample_weight"),
        ({"generalize": FORMS | {"age": Bands(5, bottom=0)}}, "form of column 'age'"),
        ({"generalize": FORMS | {"age": Bands(5).at(1)}}, "form of column 'age'"),
        ({"generalize": FORMS | {"town": Prefix(1)}}, "form of column 'town'"),
        ({"generalize": FORMS | {"town": Hierarchy([*TOWNS[:2], ["Umeå", "North"]])}}, "1 row"),
        ({"pseudonym_key": bytes(32)}, "another key"),
        ({"pseudonym_key": None}, "begun with a key"),
        ({"person": None}, "person="),
    ],
)
def test_another_policy_or_key_is_refused(change, named):
    options = {"generalize": FORMS, "pseudonym_key": KEY}
    publish(people(15), **options)
    before = contents("S")
    with pytest.raises(ValueError, match=named):
        publish(people(30), **options | change)
    assert contents("S") == before


@pytest.mark.parametrize(
    ("column", "then", "now"),
    [
        ("seen", Shift(30), Shift(60)),
        ("born", Calendar("year"), Calendar("year", bottom=1950)),
        ("town", Prefix(2, pool=["Um"]), Prefix(2)),
    ],
)
def test_clinical_forms_are_part_of_the_policy(column, then, now):
    def table(n):
        days = [f"{1 + at % 28:02d}/{1 + at % 11:02d}/2020" for at in range(n)]
        return people(n).assign(seen=days, born="1970-05-20")

    options = {"quasi": ["town", "born"], "keep": "seen", "generalize": {column: then}}
    assert publish(table(20), **options).changed == 0
    release = publish(table(50), **options)
    assert counts(release) == (30, 0, 0, 0)
    verdict = verify(table(50), release.table, 3, **ROLES | options, series="S")
    assert verdict.ok, verdict.reason
    with pytest.raises(ValueError, match=f"form of column '{column}' was {type(then).__name__}"):
        publish(table(50), **options | {"generalize": {column: now}})


@pytest.mark.parametrize("roles", [["--no-quasi"], ["-k", 3, "--quasi", "age"]])
def test_shifted_dates_in_files(bmatch, roles):
    flags = [*roles, "--person", "id", "--pseudonym", "id", "--keep", "day", "--series", "S"]
    flags += ["--generalize", "day=shift:30"]
    for n in (20, 30):
        save(typed_people(n)[["id", "age", "day"]], "in.parquet")
        pages = ["--report", "r.html", "--codebook", "c.html"]
        result = bmatch("anonymize", "in.parquet", "-o", f"{n}.parquet", *flags, *pages)
        assert result.exit_code == 0 and "newcomers" in result.stdout, result.output
    assert pq.read_table("30.parquet")[:20].equals(pq.read_table("20.parquet"))
    assert bmatch("verify", "in.parquet", "30.parquet", *flags).exit_code == 0


def test_a_hierarchy_may_gain_rows():
    publish(people(15), generalize=FORMS)
    longer = FORMS | {"town": Hierarchy([[*row, "*"] for row in [*TOWNS, ["Bodø", "Norway"]]])}
    table = pd.concat([people(15), people(20)[15:].assign(town="Bodø")])
    release = publish(table, generalize=longer)
    assert verify(table, release.table, 3, **ROLES, generalize=longer, series="S").ok
    with pytest.raises(ValueError, match="lost 1 row"):
        publish(table, generalize=FORMS)


def test_rules_and_key_files(bmatch):
    def policy(value):
        rule = f"k_rules: [{{when: {{dx: {value}}}, k: 4}}]"
        Path("own/p.yaml").write_text(
            f"{json.dumps({'version': 2, **POLICY})[:-1]}, series: S, {rule}}}"
        )

    def run(n, *flags):
        people(n).to_csv("in.csv", index=False)
        return bmatch("anonymize", "in.csv", "-o", "out.csv", "--config", "own/p.yaml", *flags)

    Path("own").mkdir()
    policy("flu")
    assert run(20, "--key-file", "key").exit_code == 0 and Path("own/S/series.json").exists()
    assert "does not exist" in run(30, "--key-file", "lost").stderr and not Path("lost").exists()
    assert "begun with a key" in run(30).stderr
    policy("gout")
    assert "k_rules was" in run(30, "--key-file", "key").stderr
    policy("FLU")
    result = run(30, "--key-file", "key", "--formulas", "keep", "--json")
    assert "used again" not in result.stderr
    assert json.loads(result.stdout)["series"]["newcomers"] == 10
    assert "used again" in run(30, "--key-file", "key", "--series", "other").stderr
    assert run(30, "--series", "keyless").exit_code == 0
    assert "without a key" in run(30, "--series", "keyless", "--key-file", "key").stderr


@pytest.mark.parametrize(
    ("column", "cell", "problem"),
    [
        ("id", "", "id is missing"),
        ("id", "N/A", "id is missing"),
        ("id", "0103", "differs from one in the series"),
        ("id", "\uff1103", "differs from one in the series"),
        ("id", "103.0", "differs from one in the series"),
        ("town", "*", "also the marker"),
    ],
)
def test_errors_name_the_line_of_the_table(column, cell, problem, configure):
    configure(*small_sizes(chunk_rows=10))
    publish_file(people(20))
    table, before = people(40).astype(str), contents(".")
    table.loc[33, column] = cell
    with pytest.raises(ValueError, match=f"in.csv, line 35, column '{column}': .*{problem}"):
        publish_file(table)
    assert contents(".") | {Path("in.csv"): b""} == before | {Path("in.csv"): b""}
    with pytest.raises(CellError, match=f"row 33, column '{column}': .*{problem}"):
        publish(table)


def test_the_folder_is_private_and_holds_nothing_else():
    Path("S").mkdir(0o755)
    publish_file(people(10))
    modes = {stat.S_IMODE(path.stat().st_mode) for path in [Path("S"), *Path("S").rglob("*")]}
    assert modes == {0o700, 0o600}
    for options in {"target": "S/out.csv"}, {"report": "S/r.html"}, {"key_file": "S/key"}:
        with pytest.raises(ValueError, match="lies in the series"):
            publish_file(people(10), **options)
    before = contents(".")
    with pytest.raises(ValueError, match="is no series"):
        publish(people(10), series=".")
    with pytest.raises(ValueError, match="is no folder"):
        publish(people(10), series="in.csv")
    assert contents(".") == before
    Path("S").chmod(0o750)
    with pytest.raises(ValueError, match="chmod 700"):
        publish(people(10))


def test_any_damage_is_refused_and_loses_nothing():
    for n in (10, 20):
        publish(people(n), series="other")
        table = publish(people(n)).table
    whole = contents("S")

    def refused(problem):
        before = contents("S")
        with pytest.raises(ValueError, match=f"the series S .*({problem})"):
            publish(people(30))
        with pytest.raises(ValueError, match=problem):
            verify(people(20), table, 3, **ROLES, series="S")
        assert contents("S") == before

    for path, data in whole.items():
        if path.name != "lock":
            foreign = Path("other", *path.parts[1:]).read_bytes()
            for wrong in {data[: len(data) // 2], b"[]", foreign} - {data}:
                path.write_bytes(wrong)
                refused("damaged")
            path.unlink()
            refused("has lost")
            path.write_bytes(data)
    Path("S/batch-0002").rename("away")
    refused("has lost its file batch-0002")
    Path("away").rename("S/batch-0002")
    shutil.copytree("other/batch-0002", "S/batch-0003")
    refused("another series")
    Path("S/batch-0003").rename("S/notes")
    refused("notes, which is no part")
    shutil.rmtree("S/notes")
    Path("S/series.json").write_text('{"format": "bmatch-series", "version": 2}')
    refused("has format 2")
    Path("S/series.json").write_bytes(whole[Path("S/series.json")])
    assert rows_of(publish(people(30)).table)[:20] == rows_of(table)


@pytest.mark.parametrize("n_earlier", [0, 10])
def test_a_stop_at_any_step_leaves_the_old_series_or_the_new(n_earlier, monkeypatch, capfd):
    """The folder is copied as it is before each call to the disk, as a kill would leave it."""
    if n_earlier:
        publish_file(people(n_earlier))
    states = []

    def watched(function):
        def call(*arguments):
            assert not capfd.readouterr().out and not list(Path().glob(".*.partial"))
            states.append(shutil.copytree("S", f"state{len(states)}"))
            return function(*arguments)

        return call

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", watched(os.fsync))
        patch.setattr(os, "replace", watched(os.replace))
        drawn = publish_file(people(20), "-").table
    outcomes = []
    for state in states:
        release = anonymize_file("in.csv", "out.csv", POLICY, series=state)
        outcomes.append(release.table.equals(drawn))
        assert release.newcomers == (20 - n_earlier) * (not outcomes[-1])
        assert release.table[:n_earlier].equals(drawn[:n_earlier])
        assert set(os.listdir(state)) == set(os.listdir("S"))
        assert Path(state, "series.json").read_text().count('"') == Path(
            "S/series.json"
        ).read_text().count('"')
    assert outcomes == sorted(outcomes) and outcomes.count(False) >= 5 and outcomes.count(True) >= 4


def test_a_full_disk_leaves_the_old_series(monkeypatch):
    publish_file(people(10))
    before, write = contents("S"), folder_module._write

    def failing(path, data):
        write(path, data[:9])
        raise StopError

    monkeypatch.setattr(folder_module, "_write", failing)
    with pytest.raises(StopError):
        publish_file(people(20), "new.csv")
    assert contents("S") == before and not Path("new.csv").exists()


HOLD_AFTER_COMMIT = """
import sys
from bmatch.anonymity._series.folder import Folder

commit = Folder.commit

def holding(*arguments):
    commit(*arguments)
    print("committed", flush=True)
    sys.stdin.read()

Folder.commit = holding
"""


def test_a_second_run_is_refused_until_the_first_is_killed():
    people(20).to_csv("in.csv", index=False)
    Path("p.yaml").write_text(json.dumps({"version": 2, **POLICY}))
    flags = ["anonymize", "in.csv", "-o", "out.csv", "--config", "p.yaml", "--series", "S"]
    command = [sys.executable, "-c", HOLD_AFTER_COMMIT + MAIN, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"committed\n"
        with pytest.raises(ValueError, match="in use by another run"):
            publish(people(30))
        with pytest.raises(ValueError, match="in use by another run"):
            verify_file(
                "in.csv",
                "in.csv",
                {"k": 1, "person": "name", "columns": {"name": "pseudonym"}},
                series="S",
            )
        process.send_signal(signal.SIGKILL)
    assert sorted(os.listdir()) == ["S", "in.csv", "p.yaml"]
    release = anonymize_file("in.csv", "out.csv", "p.yaml", "report.html", series="S")
    assert (release.newcomers, len(release.table)) == (0, 20)
    assert "made without a report" in Path("report.html").read_text()


def test_verify_wants_the_rows_of_the_series():
    first, table = publish(people(15)).table, people(30)
    second, before = publish(table).table, contents("S")

    def check(released, k=3, **options):
        return verify(table[5:], released, k, **ROLES | options, series="S")

    assert (
        check(second.sample(frac=1, random_state=0).iloc[:, ::-1]).warnings
        == check(second).warnings
    )
    earlier = check(first)
    assert earlier.ok and "earlier release" in earlier.warnings[-1]
    assert earlier.candidates[:10].min() >= 3 and not earlier.candidates[10:].any()
    changed = second.copy()
    changed.loc[20, "dx"] = changed.loc[20, "dx"].upper()
    assert "Released row 21 " in check(changed).reason
    for wrong in second[1:], second[15:], pd.concat([second, second[:1]]), second.assign(town="*"):
        assert not check(wrong, allow_removed=True)
    assert not check(anonymize(table, 3, **ROLES).table)
    assert "k was 3 and is now 2" in check(second, 2).reason
    assert not check(second.assign(pay=1.0))
    assert contents("S") == before
    with pytest.raises(ValueError, match="is no folder"):
        verify(table, second, 3, **ROLES, series="none")


def test_verify_judges_each_batch_and_wants_different_people():
    def rewritten(change):
        """A series that a faulty bmatch has made, with its checksums in order."""
        shutil.rmtree("faulty", ignore_errors=True)
        with Folder.open("S", to_write=False) as old, Folder.open("faulty", to_write=True) as new:
            for batch in change(old.batches):
                parts = [
                    (table, sizes, folder_module.serialised(old.read(batch, table, at)))
                    for table, own in batch["parts"].items()
                    for at, sizes in enumerate(own)
                ]
                new.commit({x: batch[x] for x in batch.keys() - {"number", "follows"}}, parts)
        return {**ROLES, "series": "faulty"}

    table = people(20)
    released = publish(table).table
    twice = pd.concat([released, released])
    assert "more than one batch" in verify(table, twice, 3, **rewritten(lambda own: own * 2)).reason
    options = rewritten(lambda own: [x | {"policy": x["policy"] | {"l_diversity": 3}} for x in own])
    assert verify(table, released, 3, l_diversity=3, **options).reason.startswith("In batch 1: ")


def test_the_report_says_what_it_is_about(bmatch):
    for n in (20, 30, 30):
        publish_file(people(n), report=["r.html", "r.json"])
        page, report = Path("r.html").read_text(), json.loads(Path("r.json").read_text())
        assert (report["summary"]["rows"], report["last_batch"]["rows"]) == (
            n,
            20 if n == 20 else 10,
        )
        assert f"sections below are about batch {n // 10 - 1}" in page and "Loss per column" in page
    assert report["run"]["sha256"] == hashlib.sha256(Path("out.csv").read_bytes()).hexdigest()


def two_quarters(folder, **options):
    """All that no route may change, of a series in files and of one in memory."""
    found = []
    for n in (50, 90):
        table, source = visits(n).drop(index=range(0, n - 50, 7)), f"{folder}/in{n}.csv"
        if options.get("comm") is None or options["comm"].rank == 0:
            table.to_csv(source, index=False)
        policy = POLICY | {"protect": "persons", "max_removed": 0.5, "series": f"{folder}/S"}
        policy["columns"] = COLUMNS | {"id": "drop"}
        release, outcome = outcome_of(source, f"{folder}/out.csv", policy, **options)
        settings = {"quasi": ["age", "town"], "keep": "dx", "person": "id", "series": f"{folder}/M"}
        settings["comm"] = options.get("comm")
        with warnings.catch_warnings(action="ignore"):
            own = anonymize(table, 3, random_state=1, **settings)
            verdict = verify(table, own.table, 3, **settings)
            assert verify_file(source, f"{folder}/out.csv", policy, comm=settings["comm"]).ok
        found += [
            outcome,
            counts(release),
            rows_of(own.table),
            own.risk.tolist(),
            verdict.candidates.tolist(),
        ]
    return found


def test_chunks_threads_and_memory_have_no_say(configure):
    outcomes = []
    for chunk_rows, options in (500, {"n_threads": 1}), (20, {"n_threads": 2, "memory_limit": 9e3}):
        configure(*small_sizes(chunk_rows=chunk_rows))
        Path(str(chunk_rows)).mkdir()
        outcomes.append(two_quarters(chunk_rows, **options))
    assert outcomes[0] == outcomes[1]


ON_RANKS = """
import sys, warnings
from mpi4py import MPI
from bmatch.core._runtime.config import config_context
from tests.anonymity.test_series import *

comm, folder = MPI.COMM_WORLD, sys.argv[1]
with config_context(*small_sizes(chunk_rows=20)):
    shared = two_quarters(folder + "/ranks", comm=comm)
    assert comm.rank or shared == two_quarters(folder + "/alone")
    warnings.simplefilter("ignore")
    for n in (30, 55):
        options = {"pseudonym_key": KEY, "random_state": 0}
        own = people(n)[[slice(25), slice(25, None)][comm.rank]]
        release = publish(own, series=folder + "/shards", comm=comm, shard=True, **options)
        whole = publish(people(n), series=f"{folder}/whole{comm.rank}", **options)
        assert sum(comm.allgather(rows_of(release.table)), []) == rows_of(whole.table)
        assert (release.risk == whole.risk[own.index]).all()
"""


def test_ranks_have_no_say(mpiexec, tmp_path, monkeypatch):
    Path("ranks").mkdir()
    Path("alone").mkdir()
    monkeypatch.chdir(Path(__file__).parents[2])
    finished = mpiexec(2, "-m", "mpi4py", "-c", ON_RANKS, tmp_path)
    assert finished.returncode == 0, finished.stderr


def test_a_folder_of_format_1_goes_on():
    """The sample's policy has every kind of term, so this also holds their names fixed."""
    shutil.copytree(SAMPLE, ".", dirs_exist_ok=True)
    for path in ("S", "key"):
        Path(path).chmod(0o700)
    assert verify_file("second.csv", "published.csv", "policy.yaml").ok
    options = {"filled": "filled.csv", "key_file": "key"}
    release = anonymize_file("second.csv", "out.csv", "policy.yaml", "report.html", **options)
    assert counts(release) == (3, 0, 1, 1)
    assert Path("out.csv").read_text().startswith(Path("published.csv").read_text())
