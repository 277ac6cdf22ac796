import json
import re
from collections import Counter
from hashlib import sha256
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bmatch.anonymity._report import categories, crosstabs
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import small_sizes
from tests.cli.pages import Page
from tests.cli.people import read_rows, write_people, write_rows


@pytest.fixture
def report(bmatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_people("in.csv")

    def run(*flags, source="in.csv"):
        reports = ("--report", "r.json", "--report", "r.html")
        result = bmatch("anonymize", source, "-o", "out.csv", *reports, *flags)
        assert result.exit_code == 0, result.stderr
        return json.loads(Path("r.json").read_text()), Path("r.html").read_text("utf-8")

    return run


def test_figures_agree_with_the_two_tables(report):
    data, _ = report("-k", 3, "--quasi", "age,sex,zip", "--weight", "sex=2")
    before, after = read_rows("in.csv"), read_rows("out.csv")
    assert (data["format"], data["version"]) == ("bmatch-report", 1)
    for column in data["columns"]:
        old, new = (Counter(row[column["name"]] for row in rows) for rows in (before, after))
        assert column["masked_cells"] == new["*"] == pytest.approx(60 * column["loss"])
        assert sum(bar["before"] for bar in column["distribution"]) == 60
        for bar in column["distribution"]:
            if bar["kind"] == "value":
                assert (bar["before"], bar["after"]) == (old[bar["label"]], new[bar["label"]])
    total = sum(column["weight"] * column["masked_cells"] for column in data["columns"])
    assert data["summary"]["value"] == total
    assert data["candidates"]["min"] >= 3
    assert sum(bar["people"] for bar in data["candidates"]["histogram"]) == 60


def test_it_holds_no_rows_and_no_seed_and_says_whom_it_is_for(report):
    data, html = report("-k", 2, "--seed", 987654321)
    for text in (json.dumps(data), html):
        assert "not for publication" in text
        assert "987654321" not in text
        assert not any(row["name"] in text for row in read_rows("in.csv"))
    assert Path("r.html").stat().st_mode & 0o077 == 0


def test_users_text_stays_text_and_nothing_is_fetched(report):
    hostile = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "</style>&amp;"]
    rows = [{**dict.fromkeys(hostile, cell), "<svg>": "x", "<a>": "y"} for cell in hostile * 2]
    write_rows("<iframe>.csv", rows)
    _, html = report("-k", 2, "--keep", "<svg>", "--drop", "<a>", source="<iframe>.csv")
    page = Page(html)
    assert page.tags.isdisjoint({"script", "img", "svg", "a", "iframe", "link"})
    assert page.attributes.isdisjoint({"src", "href", "onerror"})
    assert all(text in page.text for text in [*hostile, "<svg>", "<a>", "<iframe>.csv"])
    assert "url(" not in html


def test_the_headline_names_the_column_that_loses_most(report):
    data, html = report("-k", 3, "--quasi", "age,sex,zip")
    worst = max(data["columns"], key=lambda column: column["loss"])
    assert data["summary"]["worst_column"] == {"name": "age", "loss": worst["loss"]}
    assert f"'age' loses most: {worst['loss']:.1%}" in Page(html).text.split("Guarantee")[0]


def test_it_shows_no_value_that_the_forms_hide(report):
    rows = [
        {
            "age": 20 + at % 70,
            "born": f"{1930 + at % 70}-03-{10 + at % 17}",
            "zip": 10007 + 431 * at,
        }
        for at in range(200)
    ]
    write_rows("wide.csv", [*rows, {"age": 117, "born": "1899-12-29", "zip": 99871}])
    Path("policy.yaml").write_text("{version: 2, k_rules: [{when: {zip: 99871}, k: 9}]}")
    forms = "age=bands:5:90+,born=calendar:year,zip=prefix:2"
    data, html = report(
        "-k", 2, "--config", "policy.yaml", "--generalize", forms, source="wide.csv"
    )
    labels = " ".join(str(bar["label"]) for x in data["columns"] for bar in x["distribution"])
    assert "85-89 and above" in labels and "10***" in labels
    assert not re.search(r"117|1899|\d{5}|-03-", labels)
    assert "99871" not in Page(html).text.replace(data["run"]["sha256"], "")


def test_it_shows_the_labels_of_a_file(report):
    table = pd.DataFrame({"region": [1.0, 1, 1, 2, 2]})
    labels = {"variable_value_labels": {"region": {1: "North", 2: "South"}}}
    pyreadstat.write_sav(table, "in.sav", column_labels={"region": "Lives in"}, **labels)
    data, html = report("-k", 2, source="in.sav")
    bars = data["columns"][0]["distribution"]
    assert [(bar["label"], bar["code"]) for bar in bars] == [("North", "1"), ("South", "2")]
    assert all(word in Page(html).text for word in ("region: Lives in", "North", "South"))


def test_it_claims_nothing_about_readers_whom_k_does_not_stop(report):
    flags = ("-k", 2, "--quasi", "age,sex,zip", "--sensitive", "diagnosis", "--l-diversity", 2)
    data, html = report(*flags, "--seed", 0)
    text, summary = Page(html).text, data["summary"]
    assert "nobody is above 1/k" not in text and "0 people have" not in text
    assert f"{summary['widened_for_values']} people are in a group that was widened" in text
    assert f"is right about {summary['guessed_with_kept']:.1%} of" in text
    assert summary["guesser"]["one_over_k"] == 0.5


def test_a_note_on_a_rule_names_nobody(report):
    Path("policy.yaml").write_text("{version: 2, k_rules: [{when: {name: [Person Aaa]}, k: 9}]}")
    data, html = report("-k", 2, "--config", "policy.yaml", "--quasi", "age")
    assert "no row has the rule's value number 1 in column 'name'" in data["warnings"][0]
    assert "Person A" not in html + json.dumps(data)


def survey(n=900):
    """People of the minority live all over the country, and so are hard to hide."""
    rng = np.random.default_rng(0)
    is_minority = rng.random(n) < 0.15
    towns = np.where(is_minority, rng.integers(10, size=n), rng.integers(2, size=n))
    table = pd.DataFrame(
        {
            "origin": np.where(is_minority, "abroad", "home"),
            "town": [f"t{town}" for town in towns],
            "job": rng.choice(list("abcde"), n),
            "rooms": rng.integers(1, 7, n).astype(str),
            "ill": np.where(rng.random(n) < 0.2 + 0.4 * is_minority, "yes", "no"),
        }
    )
    table.to_csv("survey.csv", index=False)
    return table


def spread(table, name):
    """Rows x values. A set or a range is shared evenly among its values, and a marker has none."""

    def shares(cell):
        values = [] if cell == "*" else cell.strip("{}").split("|")
        if ends := re.fullmatch(r"\[(\d) to (\d)\]", cell):
            values = list(map(str, range(int(ends[1]), int(ends[2]) + 1)))
        return {value: 1 / len(values) for value in values}

    return pd.DataFrame(list(map(shares, table[name]))).fillna(0)


def two_way(table, one, other):
    counts = spread(table, one).T @ spread(table, other)
    return counts / counts.to_numpy().sum()


@pytest.mark.parametrize("forms", [(), ("--generalize", "town=set,rooms=range")])
def test_two_way_tables_are_those_of_the_files(report, monkeypatch, forms):
    monkeypatch.setattr(crosstabs, "STRIP_ROWS", 70)
    before = survey()
    flags = "-k", 4, "--keep", "ill", "--filled", "filled.csv", "--seed", 0, *forms
    with config_context(*small_sizes(300, 200)):
        data, html = report(*flags, source="survey.csv")
    after, filled = (pd.read_csv(name, dtype=str) for name in ("out.csv", "filled.csv"))

    def distance(table, pair):
        moves = two_way(before, *pair).sub(two_way(table, *pair), fill_value=0)
        return moves.abs().sum(axis=None) / 2

    distances = {pair: distance(after, pair) for pair in combinations(before, 2)}
    found = data["two_way"]
    assert found["tables"] == len(distances)
    assert found["mean_total_variation"] == pytest.approx(np.mean([*distances.values()]), abs=2e-4)
    expected = sorted(distances.values(), reverse=True)[:6]
    assert [x["total_variation"] for x in found["most_changed"]] == pytest.approx(
        expected, abs=2e-4
    )
    for each in found["most_changed"]:
        pair = each["columns"]
        assert each["filled_total_variation"] == pytest.approx(distance(filled, pair), abs=2e-6)
        assert each["rows"] == (after[pair] != "*").all(axis=1).sum()
        assert each["cells"] and " \u00d7 ".join(pair) in Page(html).rows
        for cell in each["cells"]:
            one, other = (category["label"] for category in cell["categories"])
            assert (before[pair] == [one, other]).all(axis=1).sum() >= 4
            for when, table in {"before": before, "after": after, "filled": filled}.items():
                share = two_way(table, *pair).get(other, {}).get(one, 0)
                assert cell[when] == pytest.approx(share, abs=1e-4)


def test_groups_that_bear_the_loss_are_counted_as_in_the_release(report):
    survey()
    flags = "-k", 5, "--keep", "ill", "--weight", "origin=50", "--seed", 0
    data, html = report(*flags, source="survey.csv")
    after, groups = pd.read_csv("out.csv", dtype=str), data["burdened_groups"]
    for group in (each for each in groups if each["by"] != each["column"]):
        is_in = after[group["by"]].isin([each["label"] for each in group["categories"]])
        is_lost = after[group["column"]] == "*"
        assert group["rows"] == is_in.sum() >= 20
        assert group["share"] == pytest.approx(is_lost[is_in].mean(), abs=1e-6)
        assert group["share_of_others"] == pytest.approx(is_lost[~is_in].mean(), abs=1e-6)
    assert "town is suppressed in rows that show origin as abroad" in Page(html).text
    # A value is shown only on rows of people who have it.
    before = pd.read_csv("survey.csv", dtype=str)
    own = next(each for each in groups if each["by"] == each["column"] == "town")
    towns = [each["label"] for each in own["categories"]]
    assert towns and not {"t0", "t1"} & {*towns}
    assert own["share"] == pytest.approx(
        1 - after["town"].isin(towns).sum() / before["town"].isin(towns).sum(), abs=1e-6
    )


def test_one_persons_many_rows_are_no_group_and_no_cell(report):
    rows = [{"id": at, "town": "ab"[at % 2], "job": "cd"[at // 2 % 2]} for at in range(120)]
    rows += [{"id": 200 + at, "town": "e", "job": "c"} for at in range(6)]
    write_rows("visits.csv", rows + [{"id": 999, "town": "e", "job": "d"}] * 60)
    data, _ = report("-k", 3, "--person", "id", "--seed", 0, source="visits.csv")
    (changed,) = data["two_way"]["most_changed"]
    cells = [[each["label"] for each in cell["categories"]] for cell in changed["cells"]]
    assert cells and ["e", "d"] not in cells
    assert all(x["label"] != "e" for each in data["burdened_groups"] for x in each["categories"])


def test_wide_tables_and_kept_columns_with_many_values(report, monkeypatch):
    monkeypatch.setattr(categories, "MOST_KEPT_VALUES", 50)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(2, size=(300, 30))).add_prefix("c")
    table.insert(0, "note", [f"text {at}" for at in range(300)])
    table.insert(1, "pay", np.where(table.index < 30, -99, rng.integers(1000, 9000, 300)))
    table.to_csv("wide.csv", index=False)
    kept = ",".join(["note", "pay", *table.columns[17:]])
    data, html = report("-k", 2, "--keep", kept, "--missing", "pay=-99", source="wide.csv")
    found = data["two_way"]
    assert (len(found["columns"]), found["tables"]) == (24, 210)
    assert "note" not in found["columns"] and "8 were not tried" in html

    data, _ = report(
        "-k", 9, "--quasi", "c0,c1,c2,c3,c4", "--keep", "pay", "--missing", "pay=-99", "--seed", 0,
        source="wide.csv",
    )  # fmt: skip
    table = table[table["pay"] > 0]
    cells = [
        (each["columns"][0], cell)
        for each in data["two_way"]["most_changed"]
        if "pay" in each["columns"]
        for cell in each["cells"]
    ]
    assert cells
    for name, cell in cells:
        value, band = (each["label"] for each in cell["categories"])
        ends = [int(end) for end in re.findall(r"\d+", band)]
        low, high = (0, ends[0] - 1) if "<" in band else (*ends, 9999)[:2]
        is_in = table["pay"].between(low, high) & (table[name] == int(value))
        assert cell["before"] == pytest.approx(is_in.mean(), abs=1e-6)


def test_it_shows_the_filled_table_the_weight_and_recoded_columns(report):
    survey().assign(w=np.arange(900) + 1, pay=np.arange(900)).to_csv("survey.csv", index=False)
    flags = "--keep", "ill,pay", "--generalize", "pay=clip::700", "--sample-weight", "w"
    data, html = report("-k", 3, *flags, "--filled", "second.csv", source="survey.csv")
    page, summary = Page(html), data["summary"]
    assert "Kept unchanged: illKept, and recoded for everyone: paySampling weight: w" in page.text
    said = page.text.split("Disclosed values")[1]
    assert f"Of {summary['filled']['unique_people']} unique people" in said
    assert f"second.csvIts SHA-256{sha256(Path('second.csv').read_bytes()).hexdigest()}" in said
    _, pay = summary["weighted_estimates"]
    expected = ["pay", "mean", f"{pay['before']:.6g}", f"{pay['after']:.6g}"]
    assert page.rows["The sampling weight"][1][:4] == expected


def test_it_gives_the_level_of_a_column_that_has_only_one(report):
    data, html = report("-k", 2, "--quasi", "age,zip", "--generalize", "age=bands:9:fixed")
    assert [column["fixed_level"] for column in data["columns"]] == [0, None]
    assert [row[5] for row in Page(html).rows["Loss per column"]] == ["bandslevel 0", "mask"]
