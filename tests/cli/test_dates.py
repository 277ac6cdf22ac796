"""Shifted dates, clinical rules and tables without quasi-identifiers, from file to file."""

import json
from datetime import date, datetime
from itertools import product
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from bmatch.io import read_table, write_table
from tests.anonymity.test_shift import KEY, offset, visits

ROLES = "--person id --pseudonym id --keep n,day,seen --generalize day=shift:180,seen=shift:180"


@pytest.fixture
def release(bmatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("key").touch(0o600)
    Path("key").write_text(KEY.hex())

    def run(source, output, flags, more=""):
        made = bmatch("anonymize", source, "-o", output, *f"{flags} {more} --key-file key".split())
        assert made.exit_code == 0, made.output
        checked = bmatch("verify", source, output, *flags.split())
        assert checked.exit_code == 0, checked.output
        return made.stdout + checked.stdout

    return run


def typed(table, moments):
    days = [None, *(each.date() for each in moments[1:])]
    return pa.table({**table.to_dict("list"), "day": days, "seen": moments})


@pytest.mark.parametrize(
    ("ending", "hiding"),
    [*product(["csv", "parquet", "xlsx"], ["-k 3", "--no-quasi"]), ("sav", "--no-quasi")],
)
def test_every_format_keeps_its_types(release, ending, hiding):
    table, true, moved = visits()
    write_table(f"in.{ending}", typed(table, true))
    write_table(f"expected.{ending}", typed(table, moved))
    expected = read_table(f"expected.{ending}")
    for output in {f"out.{ending}", "out.sav" if ending == "sav" else "out.parquet"}:
        release(f"in.{ending}", output, f"{ROLES} {hiding}", "--report r.html --codebook c.html")
        found = read_table(output)
        order = found.table["n"].cast(pa.int64()).to_numpy().argsort()
        for name in ("day", "seen"):
            assert found.table[name].take(order).equals(expected.table[name])
            if output.endswith(ending):
                assert found.dialect.type_of(name) == expected.dialect.type_of(name)
    assert "Shifted dates" in Path("c.html").read_text("utf-8")
    assert "shifted by each person" in Path("r.html").read_text("utf-8")


def test_zoned_times_in_parquet_agree_with_their_text(release):
    table, true, moved = visits()
    kind = pa.timestamp("us", "Europe/Oslo")
    pq.write_table(typed(table, true).set_column(4, "seen", pa.array(true, kind)), "in.parquet")
    for output in ("out.parquet", "out.csv"):
        release("in.parquet", output, f"{ROLES} -k 2")
    assert pq.read_table("out.parquet").sort_by("n")["seen"].chunk(0) == pa.array(moved, kind)
    assert pd.read_csv("out.csv").sort_values("n")["seen"].tolist() == [f"{x}+0000" for x in moved]


def test_labels_of_true_dates_go_and_periods_are_refused(release, bmatch):
    table = pd.DataFrame({"id": [1, 2], "day": [23000, "a"], "month": [700, 701]})
    pyreadstat.write_dta(
        table,
        "in.dta",
        variable_format={"day": "%td", "month": "%tm"},
        variable_value_labels={"day": {23000: "the crash", "a": "refused"}},
        missing_user_values={"day": ["a"]},
    )
    flags = "--no-quasi --person id --pseudonym id --keep {0} --generalize {0}=shift"
    release("in.dta", "out.dta", flags.format("day"))
    found, meta = pyreadstat.read_dta("out.dta", user_missing=True)
    assert set(found["day"]) == {date(2022, 12, 21) + offset(1), "a"}
    assert meta.variable_value_labels == {"day": {"a": "refused"}}
    refused = bmatch("anonymize", "in.dta", "-o", "out.dta", *flags.format("month").split())
    assert "periods cannot be shifted" in refused.stderr


def test_a_policy_states_all_three_rules(release, bmatch):
    Path("in.csv").write_text(
        "id,birth,zip,admitted\n1,1925-03-02,03601,11.02.2024\n2,1931-07-09,05902,17.03.2024\n"
        "3,1980-01-05,10001,01.05.2024\n4,1980-02-05,10002,02.05.2024\n"
    )
    Path("policy.yaml").write_text(
        "version: 2\nk: 2\nperson: id\ncolumns:\n"
        "  birth: {generalize: {calendar: year, bottom: 1937}}\n"
        "  zip: {generalize: {prefix: 3, pool: [036, 059]}}\n"
        "  admitted: {role: keep, generalize: {shift: 180}}\n"
    )
    release("in.csv", "a.csv", "--config policy.yaml", "--seed 1 --report r.json --codebook c.html")
    flags = "-k 2 --person id --keep admitted --generalize "
    forms = "birth=calendar:year:<1937,zip=prefix:3:pool=036/059,admitted=shift:180"
    release("in.csv", "b.csv", flags + forms, "--seed 1")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert f"<1937,000**,{date(2024, 2, 11) + offset(1):%d.%m.%Y}" in Path("a.csv").read_text()
    assert bmatch("verify", "in.csv", "a.csv", *(flags + forms).split()).exit_code == 0
    report, book = json.loads(Path("r.json").read_text()), Path("c.html").read_text("utf-8")
    bars = [[bar["label"] for bar in each["distribution"]] for each in report["columns"]]
    assert bars == [["<1937", "1980 and above"], ["000**", "100**"]]
    assert "Pooled prefixes" in book
    assert "036" not in book


def test_a_bad_date_names_its_line_and_leaves_no_key(release, bmatch):
    Path("in.csv").write_text("id,n,day,seen\n1,1,2024-02-11,\n1,2,soon,\n")
    refused = bmatch("anonymize", "in.csv", "-o", "o.csv", *ROLES.split(), "--key-file", "new")
    assert refused.exit_code == 2
    assert "line 3, column 'day': 'soon' is not a date" in refused.stderr
    assert not Path("new").exists()


def test_nothing_is_claimed_without_a_quasi_identifier(release, bmatch):
    Path("in.csv").write_text("id,dx,name\n1,a,Ann\n1,b,Ann\n2,a,Bo\n")
    flags = "--pseudonym id --keep dx"
    pages = "--report r.html --report r.json --codebook c.html"
    said = release("in.csv", "out.csv", f"{flags} --drop name -k 50", pages)
    said += Path("r.html").read_text("utf-8").partition("</style>")[2]
    for claim in ("1/k", "gap", "risk", "disclosed", "candidates", "confirmed", "draw", "50\n"):
        assert claim not in said
    summary = json.loads(Path("r.json").read_text())["summary"]
    assert {summary[key] for key in ("gap", "k_min", "highest_risk", "disclosed")} == {None}
    assert "no guarantee of its own" in " ".join(summary["warnings"])
    for more, problem in (("", "Give -k N, or --no-quasi"), ("--no-quasi --quasi name", "is none")):
        assert (
            problem in bmatch("anonymize", "in.csv", "-o", "-", *f"{flags} {more}".split()).stderr
        )
    assert bmatch("anonymize", "in.csv", "-o", "-", "--no-quasi", "--keep", "dx").exit_code == 2


def test_two_files_of_synthea_agree_under_one_key(release, data):
    folder = data / "tables" / "synthea"
    for name, person, dates in (
        ("patients", "Id", "BIRTHDATE,DEATHDATE"),
        ("encounters", "PATIENT", "START,STOP"),
    ):
        forms = ",".join(f"{each}=shift:180" for each in dates.split(","))
        flags = f"--no-quasi --person {person} --pseudonym {person} --keep {dates}"
        release(folder / f"{name}.csv.gz", f"{name}.csv", f"{flags} --generalize {forms}")

    def ages(patients, encounters):
        both = pd.read_csv(encounters).merge(
            pd.read_csv(patients), left_on="PATIENT", right_on="Id"
        )
        pairs = zip(both["START"].str[:-1], both["BIRTHDATE"], strict=True)
        return sorted(datetime.fromisoformat(x) - datetime.fromisoformat(y) for x, y in pairs)

    true = ages(folder / "patients.csv.gz", folder / "encounters.csv.gz")
    assert ages("patients.csv", "encounters.csv") == true


def test_ranks_shards_and_spill_shift_alike(mpiexec, tmp_path):
    script = "tests.anonymity.shifts_on_ranks"
    finished = mpiexec(3, "-m", "mpi4py", "-m", script, tmp_path, timeout=280)
    assert (finished.returncode, finished.stdout) == (0, "same\n"), finished.stderr
