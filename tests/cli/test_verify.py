import json
from pathlib import Path

import pytest

from tests.cli.people import QUASI, read_rows, write_people, write_rows

FLAGS = (*QUASI, "--keep", "diagnosis", "--k-column", "k", "-k", 3)


@pytest.fixture
def rows(bmatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_people("in.csv")
    assert bmatch("anonymize", "in.csv", "-o", "out.csv", *FLAGS, "--seed", 0).exit_code == 0
    return read_rows("out.csv")


@pytest.fixture
def reason(bmatch):
    def check(*flags):
        result = bmatch("verify", "in.csv", "out.csv", *flags, "--json")
        verdict = json.loads(result.stdout)
        assert result.exit_code == (0 if verdict["ok"] else 1)
        return verdict["reason"]

    return check


def test_a_sound_release_passes_with_or_without_the_list_of_kept_columns(rows, reason):
    assert reason(*FLAGS) is None
    assert reason(*QUASI, "-k", 2) is None
    assert reason("--keep", "diagnosis", "-k", 2) is None


def test_a_stronger_demand_fails(rows, reason):
    assert "fewer than k" in reason(*QUASI, "-k", 30)
    assert reason(*QUASI, "-k", 8, "--strict")


@pytest.mark.parametrize(
    ("column", "cell"), [("age", "99"), ("zip", "0501"), ("diagnosis", "*"), ("diagnosis", "'flu")]
)
def test_an_altered_cell_fails(rows, reason, column, cell):
    rows[7][column] = cell
    write_rows("out.csv", rows)
    assert reason(*FLAGS)


def test_a_missing_row_or_column_fails(rows, reason):
    write_rows("out.csv", rows[1:])
    assert "59 rows" in reason(*FLAGS)
    write_rows("out.csv", [{key: row[key] for key in list(row)[1:]} for row in rows])
    assert "no column 'age'" in reason(*FLAGS)


@pytest.mark.parametrize(
    ("column", "why"), [("k", "holds k"), ("name", "dropped"), ("row", "does not have")]
)
def test_a_column_that_must_not_be_published_fails(rows, reason, column, why):
    write_rows("out.csv", [row | {column: "2"} for row in rows])
    assert why in reason(*FLAGS)


def test_a_release_that_was_saved_again_in_another_form_passes(rows, reason):
    Path("out.csv").write_text(Path("out.csv").read_text().replace(",", "\t"), "utf-16")
    assert reason(*FLAGS) is None


def test_matching_k_rows_is_not_enough(rows, reason):
    Path("in.csv").write_text("Five people\np,q\na,0\na,0\na,1\nb,1\nb,1\n")
    Path("out.csv").write_text("p,q\na,0\na,*\n*,1\nb,1\nb,1\n")
    assert "in.csv, line 5 has 1 and needs 2" in reason("-k", 2)


def test_a_forgotten_keep_gets_a_hint(rows, bmatch):
    result = bmatch("verify", "in.csv", "out.csv", "-k", 2)
    assert result.exit_code == 1
    assert "diagnosis; name columns that were kept in --keep" in result.stderr


def test_bad_input_is_not_a_verdict(rows, bmatch):
    assert bmatch("verify", "in.csv", "none.csv", "-k", 2).exit_code == 2
    assert bmatch("verify", "in.csv", "out.csv", "-k", 2, "--quasi", "agee").exit_code == 2
    assert bmatch("verify", "-", "-", "-k", 2).exit_code == 2
