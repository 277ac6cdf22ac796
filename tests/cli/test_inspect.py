import json
from collections import Counter
from pathlib import Path

import pytest

from tests.cli.people import QUASI, read_rows, write_people, write_rows


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_people("in.csv")


def test_counts_agree_with_plain_python(bmatch):
    found = json.loads(bmatch("inspect", "in.csv", *QUASI, "-k", 3, "--json").stdout)
    rows = read_rows("in.csv")
    sizes = Counter((row["age"], row["sex"], row["zip"]) for row in rows).values()
    assert found["unique_rows"] == sum(size == 1 for size in sizes)
    assert found["rows_below_k"] == sum(size for size in sizes if size < 3)
    missing = sum(row["zip"] in ("", "NA") for row in rows)
    assert found["columns"][3] == dict(
        name="zip", kind="text", distinct=4, missing=missing, identifier=None
    )
    assert [column["name"] for column in found["columns"] if column["identifier"]] == ["name"]


def test_the_starter_policy_runs_as_it_is(bmatch):
    assert bmatch("inspect", "in.csv", "-o", "p.yaml").exit_code == 0
    assert bmatch("anonymize", "in.csv", "-o", "out.csv", "--config", "p.yaml").exit_code == 0
    assert list(read_rows("out.csv")[0]) == ["age", "sex", "zip", "diagnosis"]
    assert bmatch("verify", "in.csv", "out.csv", "--config", "p.yaml").exit_code == 0


def test_awkward_names_stars_and_reading_flags_reach_the_policy(bmatch):
    names = ["no", "a: b # c", "line\nbreak", "\x1b[31mred", "*", "Größe", "7", "<<", "x" * 1500]
    write_rows("in.csv", [dict.fromkeys(names, cell) for cell in ("*", "*", "v", "v", "junk")])
    result = bmatch("inspect", "in.csv", "-o", "p.yaml", "-k", 2, "--skip-footer", 1, "--header")
    assert "\\x1b[31mred" in result.stdout
    result = bmatch("anonymize", "in.csv", "-o", "out.csv", "--config", "p.yaml", "--json")
    assert result.exit_code == 0, result.stderr
    summary = json.loads(result.stdout)
    assert (summary["quasi"], summary["rows"]) == (names, 4)


def test_an_edited_policy_is_not_replaced_unasked(bmatch):
    Path("p.yaml").write_text("edited")
    assert bmatch("inspect", "in.csv", "-o", "p.yaml").exit_code == 2
    assert bmatch("inspect", "in.csv", "-o", "in.csv", "--force").exit_code == 2
    assert Path("p.yaml").read_text() == "edited"
    assert bmatch("inspect", "in.csv", "-o", "p.yaml", "--force").exit_code == 0


def test_a_table_without_rows(bmatch):
    Path("in.csv").write_text("p,q\n")
    assert json.loads(bmatch("inspect", "in.csv", "--json").stdout)["unique_rows"] == 0
