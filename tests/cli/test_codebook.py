"""A codebook agrees with the published tables, and holds nothing else."""

import os
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bmatch.anonymity._report import tally
from bmatch.anonymity._report.codebook_page import READINGS
from bmatch.core._runtime.config import config_context
from bmatch.io import read_table
from tests.anonymity.routes import small_sizes
from tests.cli.pages import Page

N = 300
FORMS = "age=bands:10,height=range,town=set,zip=prefix:2,born=calendar:year,pay=clip::900"
EVERYTHING = (
    *("-k", 3, "--quasi", "age,height,town,zip,born,sex", "--keep", "pay,note,score"),
    *("--generalize", FORMS, "--pseudonym", "id", "--sample-weight", "w", "--missing", "pay=-99"),
    *("--seed", 0),
)
ON_RANKS = """
from bmatch.anonymity._report import tally
from bmatch.cli.main import main
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import small_sizes

tally.MOST_COUNTED = 200
with config_context(*small_sizes(100)):
    main()
"""


@pytest.fixture
def codebook(bmatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    columns = {
        "id": [f"P{at}" for at in range(N)],
        "age": rng.integers(20, 70, N),
        "height": rng.integers(160, 166, N),
        "town": rng.choice(["Oslo", "Lund", "Bergen", "Turku"], N),
        "zip": [f"{code:04}" for code in rng.integers(400, size=N)],
        "born": [f"19{year}-03-15" for year in rng.integers(78, 83, N)],
        "sex": rng.choice(["F", "M"], N),
        "pay": rng.choice([-99, 100, 500, 950, 7000], N),
        "note": rng.choice(["=1+1", "fine", ""], N),
        "score": rng.permutation(N) / 4 - 10,
        "w": rng.integers(50, 90, N),
    }
    pd.DataFrame(columns).to_csv("in.csv", index=False)

    def run(*flags, source="in.csv", target="out.csv"):
        result = bmatch("anonymize", source, "-o", target, "--codebook", "book.html", *flags)
        assert result.exit_code == 0, result.stderr
        return Path("book.html").read_text("utf-8")

    return run


def listed(page, name, column=2):
    """The rows of each cell that is listed; `column` 4 has those of the filled table."""
    counts = {row[0]: int(row[: column + 1][-1].replace(",", "")) for row in page.rows[name]}
    return {text: count for text, count in counts.items() if count}


def bare(counts):
    """Without what a line says after its cell."""
    return {text.split(" (")[0].replace("empty", ""): count for text, count in counts.items()}


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "sav", "dta"])
def test_counts_are_those_of_the_files(codebook, suffix):
    files = f"out.{suffix}", f"filled.{suffix}"
    page = Page(codebook(*EVERYTHING, "--filled", files[1], target=files[0]))
    release, filled = (read_table(name).table.to_pydict() for name in files)
    for name in ("age", "height", "town", "zip", "born", "note"):
        assert bare(listed(page, name)) == Counter(release[name])
    for name in ("age", "height", "town", "zip", "born", "sex"):
        assert bare(listed(page, name, 4)) == Counter(filled[name])
    assert bare(listed(page, "pay")) == Counter(release["pay"])
    assert "300 different cells; the single values run from -10.0 to 64.75" in page.text
    shares = {row[0]: row[2:] for row in page.rows["Columns"]}
    assert list(shares) == list(release)
    assert shares["sex"][0] == f"{release['sex'].count('*') / N:.1%}"
    assert shares["pay"][1:] == [f"{release['pay'].count(x) / N:.1%}" for x in ("900", "-99")]
    assert not any(code in page.text for code in release["id"])


def test_it_explains_just_the_notations_that_occur(codebook):
    def explained(html):
        return {key for key, reading in READINGS.items() if reading.caveat in Page(html).text}

    html = codebook(*EVERYTHING, "--filled", "filled.csv")
    assert READINGS.keys() - explained(html) == {"mean", "group", "shifted", "pooled"}
    for words in ("not missing at random", "not k-anonymous", "true of nobody", "apostrophe"):
        assert words in html
    Path("towns.csv").write_text("Oslo;Norway\nBergen;Norway\nLund;East\nTurku;East\n")
    html = codebook("-k", 2, "--quasi", "town", "--generalize", "town=towns.csv:1")
    assert explained(html) == {"group"} and "filled version" not in html


def test_the_same_tables_have_the_same_codebook(codebook):
    """Nothing but the published cells is alike in the two runs."""
    pays = [10, 20, 20, 30, 30, 30]
    one = {"age": [31, 32, 33, 41, 42, 43], "job": list("aaabcd"), "sex": "F", "pay": pays}
    pd.DataFrame(one).to_csv("one.csv", index=False)
    other = {"name": list("uvwxyz"), "age": [49, 48, 47, 39, 30, 30], "job": list("qrsaaa")}
    other |= {"sex": "F", "pay": pays[::-1], "level": [3, 3, 1, 2, 1, 3]}
    pd.DataFrame(other).to_csv("other.csv", index=False)
    flags = "-k", 3, "--strict", "--keep", "sex,pay", "--generalize", "age=bands:10", "--seed", 1
    first = codebook(*flags, source="one.csv", target="a.csv")
    flags = "--k-column", "level", "--quasi", "age,job,sex", "--sensitive", "pay", "--strict"
    flags += "--generalize", "age=bands:0/30/40/50/77,sex=set,pay=clip:5:99", "--missing", "pay=-7"
    second = codebook(*flags, "--weight", "job=2", source="other.csv", target="b.csv")
    assert sorted(Path("a.csv").read_text().split()) == sorted(Path("b.csv").read_text().split())
    assert first == second and "40-49" in first


@pytest.mark.parametrize("target", ["out.sav", "out.dta", "out.csv"])
def test_secrets_of_the_input_never_appear(codebook, target):
    table = pd.DataFrame(
        {
            "region": [1.0] * 40 + [2, 3, 7351],
            "ward": [5.0] * 43,
            "pay": [100.0] * 42 + [864209],
            "SECRET_dropped": 6.0,
            "SECRET_k": [3.0] * 42 + [2],
            "id": [f"SECRET-{at}" for at in range(43)],
        }
    )
    regions = {1: "North", 2: "SECRET isle", 3: "SECRET bay", 7351: "SECRET cape"}
    labels = {"region": regions, "ward": {5: "Heart", 6: "SECRET unused"}}
    names = {"region": "Lives in", "SECRET_dropped": "SECRET label"}
    pyreadstat.write_sav(
        table, "SECRET.sav", "SECRET title", names, variable_value_labels=labels, note="SECRET"
    )
    Path("p.yaml").write_text("{version: 2, k_rules: [{when: {id: SECRET-1}, k: 17}]}")
    flags = "--config", "p.yaml", "--k-column", "SECRET_k", "--quasi", "region", "--seed", 97531
    flags += "--keep", "ward,pay", "--pseudonym", "id", "--generalize", "pay=clip:-2468:5000"
    html = codebook(*flags, source="SECRET.sav", target=target)
    assert not any(x in html for x in ("SECRET", "7351", "864209", "97531", "2468", "17 "))
    # A text file has no labels, so its codebook has none either.
    assert {word in html for word in ("North", "Heart", "Lives in")} == {target != "out.csv"}


def test_names_and_codes_are_those_of_spss_and_stata(codebook):
    table = pd.DataFrame({"in.town": [1.0] * 4 + [-9, -9, 2, 3]})
    said = {"variable_value_labels": {"in.town": {1: "Oslo", 2: "Lund", -9: "Refused"}}}
    pyreadstat.write_sav(table, "in.sav", missing_ranges={"in.town": [-9]}, **said)
    page = Page(codebook("-k", 2, "--strict", source="in.sav", target="out.dta"))
    cells, meta = pyreadstat.read_dta("out.dta", user_missing=True)
    assert Counter(cells["in_town"]) == {1: 4, "a": 2, "z": 2}
    assert meta.variable_value_labels["in_town"] == {1: "Oslo", "a": "Refused", "z": "suppressed"}
    assert listed(page, "in_town") == {"1 Oslo": 4, ".a Refused (missing)": 2, ".z suppressed": 2}

    flags = "-k", 2, "--strict", "--filled", "filled.dta"
    page = Page(codebook(*flags, source="in.sav", target="out.sav"))
    expected = {"1 Oslo": 4, "-9 Refused (missing)filled: .a": 2, "-999 suppressed": 2}
    assert listed(page, "in.town") == expected
    assert "In the filled table it is called in_town" in page.text


def test_a_kept_star_is_no_suppressed_cell_and_any_marker_is(codebook):
    Path("stars.csv").write_text("age,rating\n1,*\n2,*\n3,NA\n3,**\n")
    page = Page(codebook("-k", 2, "--keep", "rating", "--marker", "NA", source="stars.csv"))
    assert listed(page, "age") == {"3": 2, "NA (suppressed)": 2}
    assert listed(page, "rating") == {"*": 2, "**": 1, "NA (missing)": 1}


def test_users_text_stays_text(codebook):
    hostile = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "</style>&amp;"]
    table = pd.DataFrame({"a": hostile * 2, "b": [1.0, 2, 3] * 2})
    labels = {"variable_value_labels": {"b": {1: "<iframe>"}}, "column_labels": {"a": "<svg>"}}
    pyreadstat.write_sav(table, "in.sav", **labels)
    html = codebook("-k", 2, "--names", "<object>,b", source="in.sav", target="out.sav")
    page = Page(html)
    assert page.tags.isdisjoint({"script", "img", "svg", "iframe", "object", "link"})
    assert all(text in page.text for text in [*hostile, "<svg>", "<iframe>"])
    assert page.links == ["#column-1", "#column-2"] and "url(" not in html


def test_every_route_writes_the_same_bytes(codebook, mpiexec, monkeypatch):
    monkeypatch.setattr(tally, "MOST_COUNTED", 200)
    flags = *EVERYTHING, "--filled", "filled.csv", "--report", "r.html"
    with config_context(*small_sizes(100)):
        held = codebook(*flags, "--threads", 1), Page(Path("r.html").read_text("utf-8")).rows
        assert codebook(*flags, "--memory-limit", "2KB", "--threads", 3) == held[0]
    assert "the single values run from -10.0 to 64.75" in Page(held[0]).text
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    flags += "-o", "out.csv", "--codebook", "ranks.html"
    finished = mpiexec(2, "-c", ON_RANKS, "anonymize", "in.csv", *flags)
    assert finished.returncode == 0, finished.stderr
    assert Path("ranks.html").read_text("utf-8") == held[0]
    assert Page(Path("r.html").read_text("utf-8")).rows == held[1]


def test_it_is_written_like_the_release(codebook, bmatch):
    codebook("-k", 2, "--quasi", "sex")
    assert Path("book.html").stat().st_mode == Path("out.csv").stat().st_mode
    Path("in.html").write_bytes(Path("in.csv").read_bytes())
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for flags, problem in [
        (("--codebook", "in.html"), "would overwrite in.html"),
        (("--codebook", "r.html", "--report", "r.html"), "would overwrite r.html"),
        (("--codebook", "book.txt"), "must end in .html"),
        (("--codebook", "book.html", "--marker", "F"), "is also the marker"),
    ]:
        result = bmatch("anonymize", "in.html", "-o", "new.csv", "-k", 2, *flags)
        assert result.exit_code == 2 and problem in result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
