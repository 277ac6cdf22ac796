"""A filled table, sampling weights and forms on kept columns, from file to file."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyreadstat
import pytest

from bmatch.anonymity import anonymize_file
from bmatch.core._runtime.config import config_context
from tests.anonymity.routes import small_sizes

FLAGS = ["-k", 4, "--quasi", "town,age", "--keep", "row,pay,debt", "--sample-weight", "w"]
FLAGS += ["--generalize", "age=range,pay=clip::50000,debt=bands:10"]
TOWNS = {1: "Oslo", 2: "Lund", 3: "Umeå"}
READERS = {
    "csv": pd.read_csv,
    "parquet": pd.read_parquet,
    "xlsx": lambda path: pd.read_excel(path, engine="openpyxl"),
    "dta": lambda path: pyreadstat.read_dta(path)[0],
    "sav": lambda path: pyreadstat.read_sav(path)[0],
}
SMALL = """
from bmatch.core._runtime.config import config_context
from bmatch.cli.main import main
from tests.anonymity.routes import small_sizes

with config_context(*small_sizes()):
    main()
"""


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(0), 200
    table = pd.DataFrame(
        {
            "row": range(n),
            "town": rng.choice([1, 2, 3], n, p=[0.6, 0.39, 0.01]),
            "w": rng.integers(100, 900, n),
            "age": rng.integers(20, 70, n),
            "pay": rng.lognormal(10, 1, n).round(2),
            "debt": rng.integers(30, size=n),
        }
    )
    table.to_csv("in.csv", index=False, float_format="%.10g")
    return table


def save(table, ending):
    if ending in ("dta", "sav"):
        labels = {"town": TOWNS, "debt": {7: "SECRET"}, "w": {int(table["w"][0]): "SECRET"}}
        write = getattr(pyreadstat, f"write_{ending}")
        write(table, f"in.{ending}", column_labels={"w": "Weight"}, variable_value_labels=labels)
    elif ending != "csv":
        getattr(table, {"xlsx": "to_excel"}.get(ending, "to_parquet"))(f"in.{ending}", index=False)


@pytest.mark.parametrize(
    ("source", "target", "second"),
    [*((each,) * 3 for each in READERS), ("csv", "sav", "dta"), ("dta", "csv", "parquet")],
)
def test_formats(bmatch, table, source, target, second):
    save(table, source)
    outputs = "-o", f"out.{target}", "--filled", f"filled.{second}"
    made = bmatch("anonymize", f"in.{source}", *outputs, *FLAGS)
    assert made.exit_code == 0, made.stderr
    assert "The filled table is not k-anonymous" in made.stdout
    checked = bmatch("verify", f"in.{source}", f"out.{target}", *FLAGS)
    assert checked.exit_code == 0, checked.output
    released, filled = READERS[target](f"out.{target}"), READERS[second](f"filled.{second}")
    assert list(filled["row"]) == list(released["row"]) != list(table["row"])
    assert np.allclose(filled["w"], released["w"]) and filled["w"].sum() == pytest.approx(
        table["w"].sum()
    )
    for name in ("town", "age"):
        assert sorted(filled[name]) == sorted(table[name])
    filled = filled.sort_values("row")
    assert list(filled["pay"]) == list(table["pay"].clip(upper=50000))
    assert list(filled["debt"]) == [f"{x - x % 10}-{x - x % 10 + 9}" for x in table["debt"]]
    if source == second == "parquet":
        types = pq.read_schema("filled.parquet").types
        assert list(map(str, types)) == ["int64", "int64", "double", "int64", "double", "string"]
    if source == second and source in ("dta", "sav"):
        meta = getattr(pyreadstat, f"read_{source}")(f"filled.{source}")[1]
        assert meta.variable_value_labels == {"town": TOWNS}
        assert meta.column_names_to_labels["w"] == "Weight"
        assert all(b"SECRET" not in Path(name).read_bytes() for name in outputs[1::2])


@pytest.mark.parametrize(("source", "kind"), [("xlsx", "double"), ("dta", "string")])
def test_means_of_whole_numbers_in_parquet(bmatch, table, source, kind):
    table = table[["debt", "w"]].astype({"debt": object})
    if source == "xlsx":
        table.to_excel("in.xlsx", index=False)
    else:
        table.loc[:4, "debt"] = "a"
        pyreadstat.write_dta(table, "in.dta", missing_user_values={"debt": ["a"]})
    flags = "-k", 15, "--generalize", "debt=mean", "--sample-weight", "w"
    assert bmatch("anonymize", f"in.{source}", "-o", "out.parquet", *flags).exit_code == 0
    assert list(map(str, pq.read_schema("out.parquet").types)) == [kind, "double"]
    assert bmatch("verify", f"in.{source}", "out.parquet", *flags).exit_code == 0


def test_every_route_writes_the_same(bmatch, mpiexec):
    outputs = ["-o", "out.csv", "--filled", "filled.csv", "--report", "report.json"]
    command = ["anonymize", "in.csv", *outputs, *FLAGS, "--seed", 1]

    def written():
        return [Path(name).read_bytes() for name in outputs[1::2]]

    with config_context(*small_sizes(chunk_rows=10**5)):
        assert bmatch(*command, "--threads", 1).exit_code == 0
    expected = written()
    assert json.loads(expected[2])["run"]["filled"]["file"] == "filled.csv"
    with config_context(*small_sizes()):
        assert bmatch(*command, "--threads", 3, "--memory-limit", "2kB").exit_code == 0
    assert written() == expected
    root = f"import sys; sys.path.append({str(Path(__file__).parents[2])!r})"
    finished = mpiexec(3, "-c", root + SMALL, *command)
    assert finished.returncode == 0, finished.stderr
    assert written() == expected


@pytest.mark.filterwarnings("ignore::bmatch.anonymity.RiskWarning")
def test_policy_keys(table):
    columns = {"age": "quasi", "pay": {"role": "keep", "generalize": {"clip": [0, 50000]}}}
    policy = {"k": 4, "fill": True, "sample_weight": "w", "columns": columns}
    with pytest.raises(ValueError, match="name the filled table"):
        anonymize_file("in.csv", "out.csv", policy)
    release = anonymize_file("in.csv", "out.csv", policy, filled="filled.csv")
    assert release.filled.to_pandas().equals(pd.read_csv("filled.csv", dtype=str))
    assert release.filled.column_names == ["w", "age", "pay"]
    assert pd.read_csv("out.csv")["pay"].max() == 50000


def test_a_flag_keeps_the_form_of_a_kept_column(bmatch):
    Path("p.yaml").write_text(
        'version: 2\nk: 3\ncolumns: {age: quasi, pay: {role: keep, generalize: "clip::9"}}'
    )
    made = bmatch(
        "anonymize", "in.csv", "-o", "out.csv", "--config", "p.yaml", "--sensitive", "pay"
    )
    assert made.exit_code == 0 and set(pd.read_csv("out.csv")["pay"]) == {9}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--filled", "in.csv"], "in.csv"),
        (["--filled", "out.csv"], "out.csv"),
        (["--filled", "f.csv", "--keep", "pay", "--l-diversity", 2], "cannot be made"),
        (["--sample-weight", "w", "--drop", "w"], "is the sampling weight"),
        (["--sample-weight", "debt", "--missing", "debt=7"], "line"),
        (["--keep", "pay", "--generalize", "pay=clip:9"], "clip needs a bottom and a top"),
        (["--keep", "pay", "--generalize", "pay=range"], "not a quasi-identifier"),
    ],
)
def test_bad_input_writes_nothing(bmatch, flags, message):
    before = Path("in.csv").read_bytes()
    made = bmatch("anonymize", "in.csv", "-o", "out.csv", "-k", 3, "--quasi", "age", *flags)
    assert made.exit_code == 2 and message in made.stderr
    assert [path.read_bytes() for path in Path().iterdir()] == [before]
