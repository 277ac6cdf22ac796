import gzip
import json
import os
import random
import re
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bmatch.anonymity import _anonymize_file as pipeline
from tests.cli.people import QUASI, read_rows, write_people, write_rows
from tests.io.forms import FORMS, NAMES


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_people("in.csv")


@pytest.fixture
def release(bmatch):
    """Anonymise, verify with the same flags, and give the summary."""

    def run(*flags, solver=(), source="in.csv", output="out.csv"):
        result = bmatch("anonymize", source, "-o", output, "--json", *flags, *solver)
        assert result.exit_code == 0, result.stderr
        verdict = bmatch("verify", source, output, *flags)
        assert verdict.exit_code == 0, verdict.output
        return json.loads(result.stdout)

    return run


def test_roles_and_counts_match_the_file(release):
    summary = release(*QUASI, "--keep", " Diagnosis", "--k-column", "k", "-k", 3)
    before, after = read_rows("in.csv"), read_rows("out.csv")
    assert list(after[0]) == ["age", "sex", "zip", "diagnosis"]
    assert (summary["dropped"], summary["k_min"], summary["k_max"]) == (["name"], 2, 5)
    masked = sum(list(row.values()).count("*") for row in after)
    assert summary["bound"] <= summary["value"] == summary["masked_cells"] == masked > 0
    assert sorted(row["diagnosis"] for row in after) == sorted(row["diagnosis"] for row in before)
    assert {row["zip"] for row in after} - {"*"} == {"00501", "501", "NA", ""}


def test_the_summary_names_dropped_columns_and_the_guarantee(bmatch):
    text = bmatch("anonymize", "in.csv", "-o", "out.csv", "-k", 3, *QUASI).stdout
    assert "name, diagnosis, k" in text
    assert "a chance of at most 1 in 3" in text
    assert 0 < float(re.search(r"([\d.]+)% at the highest", text)[1]) <= 33.3
    assert "nobody is above 1/k" in text
    assert re.search(r"column loss +age [\d.]+%, sex [\d.]+%, zip [\d.]+%", text)
    assert "too wide" not in text


STAR = [{name: int(name == own) for name in "abcdefgh"} for own in "-abcdefgh"]


@pytest.mark.parametrize("choice", [("--model", "candidates"), ("--max-iter", 2)])
def test_the_weaker_model_gets_a_safe_release_if_that_loses_no_more(bmatch, choice):
    write_rows("in.csv", STAR)
    made = bmatch("anonymize", "in.csv", "-o", "out.csv", "-k", 2, "--json", *choice)
    assert "estimated risk is 50.0% at most" in made.stderr
    assert json.loads(made.stdout)["model"] == "candidates"
    assert bmatch("verify", "in.csv", "out.csv", "-k", 2, "--model", "probabilistic").exit_code == 0


def test_the_weaker_model_gets_warnings_and_can_be_refused(bmatch):
    write_rows("in.csv", STAR)
    flags = "-k", 2, "--json", "--method", "variational"
    made = bmatch("anonymize", "in.csv", "-o", "out.csv", *flags)
    assert "estimated risk is 8" in made.stderr
    assert json.loads(made.stdout)["model"] == "candidates"
    check = ("verify", "in.csv", "out.csv", "-k", 2)
    assert bmatch(*check).exit_code == 0 and "only the candidates" in bmatch(*check).stderr
    assert bmatch(*check, "--model", "probabilistic").exit_code == 1
    Path("p.yaml").write_text("version: 1\nk: 2\nstrict: false")
    assert not bmatch("anonymize", "in.csv", "-o", "out.csv", "--config", "p.yaml").stderr
    safe = bmatch(*check, "--model", "probabilistic")
    assert (safe.exit_code, safe.stderr) == (0, "") and "not that it was made" in safe.stdout


def test_a_table_that_is_too_wide_is_told_so(release):
    rng = random.Random(0)
    sizes = {"town": 40, "job": 30, "car": 20, "pet": 10, "sex": 2, "planet": 1}
    write_rows("in.csv", [{c: rng.randrange(n) for c, n in sizes.items()} for _ in range(60)])
    advice = release("-k", 5, solver=("--report", "r.html"))["advice"]
    assert "too wide" in advice and "'town'" in advice and "planet" not in advice
    assert "too wide" in Path("r.html").read_text("utf-8")


def test_strict_rows_are_identical(release):
    release(*QUASI, "-k", 4, "--strict")
    assert min(Counter(tuple(row.values()) for row in read_rows("out.csv")).values()) >= 4


def test_only_a_seed_makes_the_order_repeat(release):
    def contents(*seed):
        release(*QUASI, "-k", 2, solver=seed)
        return Path("out.csv").read_bytes()

    assert contents("--seed", 7) == contents("--seed", 7, "--threads", 1)
    assert contents() != contents()


def test_a_weight_spares_its_column(release):
    def masked(*weights):
        release(*QUASI, "-k", 3, solver=(*weights, "--seed", 0))
        return sum(row["sex"] == "*" for row in read_rows("out.csv"))

    assert masked("--weight", "sex=50") < masked("--weight", "sex=0.02,zip=1")


def test_solver_settings_come_from_the_policy_and_then_the_flags(release, monkeypatch):
    seen, read_request = {}, pipeline.read_request

    def spy(*arguments, **options):
        seen.update(options)
        return read_request(*arguments, **options)

    monkeypatch.setattr(pipeline, "read_request", spy)
    Path("p.yaml").write_text(
        "version: 1\nk: 9\nstrict: yes\nsolver: {method: variational, epsilon: 2, max_iter: 2}"
    )
    flags = ("--epsilon", 0.5, "--budget", 3, "--cover-method", "mce")
    assert release(*QUASI, "--config", "p.yaml", "-k", 3, "--no-strict", solver=flags)["k_max"] == 3
    expected = dict(method="variational", epsilon=0.5, budget=3, max_iter=2, cover_method="mce")
    assert seen.items() >= (expected | {"strict": False}).items()


@pytest.mark.parametrize("model", ["--strict", "--no-strict"])
def test_ranges_sets_and_hierarchies_from_flags_or_a_policy(release, bmatch, model):
    Path("policy").mkdir()
    Path("policy/ills.csv").write_text("flu;viral;*\ncold;viral;*\ngout;other;*\n")
    Path("policy/p.yaml").write_text(
        "version: 1\nk: 4\ncolumns:\n  age: {role: quasi, generalize: range}\n"
        "  zip: {generalize: set}\n  diagnosis: {generalize: {hierarchy: ills.csv}}\n"
    )
    forms = ("--generalize", "age=range,zip=set", "--generalize", "diagnosis=policy/ills.csv")
    flags = ("-k", 4, "--quasi", "age,zip,diagnosis", *forms)
    summary = release(*flags, model, solver=("--seed", 1, "--report", "r.json"))
    rows = read_rows("out.csv")
    assert any(row["age"].startswith("[") for row in rows)
    assert summary["value"] < summary["masked_cells"] + summary["generalised_cells"]
    columns = json.loads(Path("r.json").read_text())["columns"]
    assert [column["form"] for column in columns] == ["range", "set", "hierarchy"]
    release("--config", "policy/p.yaml", model, solver=("--seed", 1))
    assert read_rows("out.csv") == rows


def test_ranges_with_decimal_commas(release):
    Path("in.csv").write_text("mass;sex\n9,5;F\n10,25;F\n100,5;F\n99;F\n")
    release("-k", 2, "--generalize", "mass=range")
    cells = {line.split(";")[0] for line in Path("out.csv").read_text().splitlines()}
    assert cells == {"mass", "[9,5 to 10,25]", "[99 to 100,5]"}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_file_gives_the_same_release(release, form):
    from bmatch.io._tables import read_table

    def released(raw):
        Path("in.csv").write_bytes(raw)
        release("-k", 2, "--keep", "name", solver=("--seed", 0))
        separator = read_table("in.csv").dialect.separator
        return read_table("out.csv", separator=separator)

    out = released(FORMS[form])
    source = read_table("in.csv").dialect
    assert (out.dialect.encoding, out.dialect.bom) == (source.encoding, source.bom)
    assert (out.table.column_names, out.line_of(0)) == (NAMES, 2)
    assert out.table == released(FORMS["plain"]).table


def test_a_first_row_of_data_is_never_published_as_a_header(release, bmatch):
    Path("in.csv").write_text("39, Oslo\n50, Oslo\n38, Lund\n53, Lund\n")
    assert "looks like data" in bmatch("anonymize", "in.csv", "-o", "out.csv", "-k", 2).stderr
    assert Path("out.csv").read_text().startswith("column1,column2\n*,")
    release("-k", 2, "--no-header", "--quasi", "1")
    release("-k", 2, "--no-header", "--names", "age,city")
    assert sorted(Path("out.csv").read_text().split()) == [
        *["*,Lund"] * 2,
        *["*,Oslo"] * 2,
        "age,city",
    ]


def test_reading_flags_describe_the_input_not_the_release(release):
    Path("in.csv").write_text("x,y\nwho,size\nunit,cm\nA,1\nA,2\nB,3\nB,3\nTotal,9\n")
    Path("p.yaml").write_text("version: 1\nk: 2\ninput: {skip_lines: 1, skip_rows: 1}\n")
    assert release("--config", "p.yaml", "--skip-footer", 1)["rows"] == 4


def test_pipes(bmatch):
    packed = gzip.compress(Path("in.csv").read_bytes())
    result = bmatch("anonymize", "-", "-o", "-", "-k", 3, *QUASI, input=packed)
    assert "guarantee" in result.stderr
    assert bmatch("verify", "in.csv", "-", "-k", 3, input=result.stdout_bytes).exit_code == 0


@pytest.mark.parametrize("output", ["out.parquet", "out.csv.gz"])
def test_parquet(release, output):
    table = pa.table(
        {"age": [30, 31, 50, 50], "pay": [1.5, None, -2.0, 7.25], "x": ["'=e\u0301"] * 4}
    )
    pq.write_table(table, "in.parquet")
    release("-k", 2, "--keep", "pay", source="in.parquet", output=output)
    if output.endswith("parquet"):
        assert set(pq.read_table(output)["pay"].to_pylist()) == {1.5, None, -2.0, 7.25}


@pytest.mark.parametrize("mode", ["escape", "keep"])
def test_formulas(release, mode):
    notes = ["=1+1", "'=1+1", "@A1", "-5", "", "-2+3"]
    write_rows(
        "in.csv", [{"=who": "=A" if at < 3 else "-1", "note": n} for at, n in enumerate(notes)]
    )
    summary = release("-k", 2, "--keep", "note", "--formulas", mode)
    safe = ["'=1+1", "''=1+1", "'@A1", "-5", "", "'-2+3"]
    assert {row["note"] for row in read_rows("out.csv")} == set(safe if mode == "escape" else notes)
    assert summary["formula_cells"] == 8


def test_a_clash_with_the_marker_names_the_line_and_the_flag(release, bmatch):
    Path("in.csv").write_text("Title\n\np,q\n1,a\n\n*,b\n2,a\n3,b\n")
    result = bmatch("anonymize", "in.csv", "-o", "out.csv", "-k", 2)
    assert result.exit_code == 2
    assert "in.csv, line 6, column 'p'" in result.stderr
    assert result.stderr.count("--marker") == 1
    release("-k", 2, "--marker", "#")
    assert {row["p"] for row in read_rows("out.csv")} == {"#"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-k 61", "k = 61 is more than the 60 rows"),
        ("-k 0", "-k"),
        ("", "Give -k N"),
        ("-k 2 --quasi agee", "--quasi: there is no column 'agee'; did you mean 'age'?"),
        ("-k 2 --quasi age --keep AGE", "one role by --quasi and another by --keep"),
        ("-k 2 --quasi ,", "name at least one column"),
        ("-k 2 --keep name,age,sex,zip,diagnosis,k", "no column is left"),
        ("--k-column kk", "there is no column 'kk'"),
        ("--k-column k", "the k cell is empty; give a default with -k"),
        ("--k-column k -k 2 --keep k", "never published"),
        ("-k 2 --weight age=nan", "not a positive number"),
        ("-k 2 --weight age", "COLUMN=VALUE"),
        ("-k 2 --quasi age --weight sex=2", "not a quasi-identifier"),
        ("-k 2 --generalize age=bins", "not mask, range, set, mean or an existing hierarchy file"),
        ("-k 2 --generalize sex=range", "in.csv, line"),
        ("-k 2 --method magic", "variational"),
        ("-k 2 --config none.yaml", "none.yaml: No such file"),
        ("-k 2 --report r.txt", "must end in .html or .json"),
        ("-k 2 --report none/r.html", "does not exist"),
        ("-k 2 -o r.json --report r.json", "would overwrite"),
        ("-k 2 -o ./in.csv", "would overwrite"),
        ("-k 2 -o out.ods", "write .csv or .parquet"),
    ],
)
def test_bad_requests_leave_nothing_behind(bmatch, flags, message):
    before = Path("in.csv").read_bytes()
    result = bmatch("anonymize", "in.csv", "-o", "out.csv", *flags.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert (os.listdir(), Path("in.csv").read_bytes()) == (["in.csv"], before)


@pytest.mark.parametrize(
    ("text", "message"), [("", "is empty"), ("p,q\n", "no rows"), ("p,q\n1,2\n3\n4,5\n", "line 3")]
)
def test_bad_files_leave_nothing_behind(bmatch, text, message):
    Path("in.csv").write_text(text)
    result = bmatch("anonymize", "in.csv", "-o", "out.csv", "-k", 1)
    assert (result.exit_code, os.listdir()) == (2, ["in.csv"])
    assert message in result.stderr


def test_the_policy_is_not_overwritten(bmatch):
    Path("p.yaml").write_text("version: 1\nk: 2\n")
    assert bmatch("anonymize", "in.csv", "-o", "p.yaml", "--config", "p.yaml").exit_code == 2


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(28, "No space left on device"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_failure_while_writing_keeps_the_old_release(bmatch, monkeypatch, fault, status):
    def chunks(*arguments):
        yield b"age,sex,zip\n"
        raise fault

    monkeypatch.setattr("bmatch.anonymity._pipeline.writers.delimited_chunks", chunks)
    Path("out.csv").write_text("old")
    result = bmatch("anonymize", "in.csv", "-o", "out.csv", "-k", 2, *QUASI, "--report", "r.html")
    assert (result.exit_code, Path("out.csv").read_text()) == (status, "old")
    assert sorted(os.listdir()) == ["in.csv", "out.csv"]


def test_a_kill_while_writing_leaves_no_release():
    script = (
        "import os, signal; from bmatch.cli.main import main; "
        "os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL); main()"
    )
    command = [sys.executable, "-c", script, "anonymize", "in.csv", "-o", "out.csv", "-k", "2"]
    assert subprocess.run(command).returncode == -signal.SIGKILL
    assert not Path("out.csv").exists()


def test_adult(release, data):
    names = (
        "age,workclass,fnlwgt,education,education-num,marital-status,occupation,relationship,"
        "race,sex,capital-gain,capital-loss,hours-per-week,native-country,income"
    )
    quasi = "age,workclass,education,marital-status,occupation,race,sex,native-country"
    flags = ("--no-header", "--names", names, "--quasi", quasi, "-k", 10)
    summary = release(*flags, source=data / "tables/adult.data.gz")
    assert Path("out.csv").read_text().count("*") == summary["masked_cells"] <= 58_000
