"""Files that are anonymised from disk give the release of a run in memory."""

import errno
import gzip
import os
import stat
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bmatch.anonymity import anonymize_file, verify_file
from bmatch.anonymity._policy.key_file import load_key
from tests.anonymity.long_runs import use_small_parts

POLICY = {"version": 1, "k": 3, "columns": {"note": {"role": "keep"}}}
LIMIT = 2000
N = 400


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    use_small_parts(monkeypatch)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def lines(note="n{}", separator=","):
    cells = np.random.default_rng(0).integers(20, 26, size=(N, 3)).astype(str).tolist()
    rows = [["age", "job", "zip", "note"], *([*row, note.format(i)] for i, row in enumerate(cells))]
    return [separator.join(row) for row in rows]


def both_ways(source, target="out.csv", policy=POLICY, **options):
    """The release from disk; it and its summary and warnings are those of a run in memory."""
    runs = []
    for name, limit in ((f"whole-{target}", None), (target, LIMIT)):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            release = anonymize_file(
                source, name, policy, random_state=1, memory_limit=limit, **options
            )
        assert (release.table is None) == (limit is not None)
        summary = release.summary | {"mean_risk": round(release.summary["mean_risk"], 12)}
        with open(name, "rb") as stream:
            content = pq.read_table(name).to_pydict() if "parquet" in name else stream.read()
        runs.append(
            (content, summary, {str(n.message) for n in notes if n.category is UserWarning})
        )
    assert runs[0] == runs[1]
    with warnings.catch_warnings(action="ignore"):
        assert verify_file(source, target, policy)
    return runs[1]


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(lines()).encode(),
        "\r\n".join([*lines(separator=";"), "", ""]).encode("utf-8-sig"),
        "\n".join(["Visits in 2020", "", *lines("Besançon {}", "\t")]).encode("cp1252"),
        "\n".join(lines('"{}\n20,21,22,""x""\n\n"')).encode(),
        "\n".join(lines("5'1{}\"")).encode(),
        "\n".join(lines("=1+{}")).encode(),
        "\n".join([*lines()[:250], *lines()[:150]]).encode(),
    ],
    ids=["plain", "Excel", "title", "rows in quotes", "stray quotes", "formulas", "two exports"],
)
def test_text_as_people_save_it(folder, content):
    (folder / "in.csv").write_bytes(content)
    both_ways("in.csv")


def test_a_file_without_a_header_and_with_a_footer(folder):
    (folder / "in.csv").write_text("\n".join([*lines()[1:], "Source: a register"]))
    reading = {"header": False, "names": ["age", "job", "zip", "note"], "skip_footer": 1}
    assert both_ways("in.csv", policy=POLICY | {"input": reading})[1]["rows"] == N


def test_forms_rules_and_packed_output(folder):
    (folder / "in.csv").write_text("\n".join(lines()))
    columns = POLICY["columns"] | {"age": {"generalize": "range"}, "job": {"generalize": "set"}}
    rules = [{"when": {"note": "n399"}, "k": 6}, {"when": {"note": "nobody"}, "k": 7}]
    policy = POLICY | {"columns": columns, "k_rules": rules}
    packed, summary, notes = both_ways("in.csv", "out.csv.gz", policy)
    assert gzip.decompress(packed).count(b"\n") == N + 1
    assert (summary["k_max"], len(notes)) == (6, 2)
    assert summary["generalised_cells"] > 0


@pytest.mark.parametrize("target", ["out.parquet", "out.csv"])
def test_persons_pseudonyms_l_and_t(folder, target):
    rows = [f"{line},{f'p{at // 3}' if at % 50 else 'NA'}" for at, line in enumerate(lines())]
    (folder / "in.csv").write_text("\n".join(["age,job,zip,note,id", *rows[1:]]))
    columns = {"zip": {"role": "sensitive"}, "note": {"role": "keep"}, "id": {"role": "pseudonym"}}
    policy = POLICY | {"columns": columns, "person": "id", "l_diversity": 2, "t_closeness": 0.4}
    with pytest.warns(UserWarning, match="new key"):
        load_key("key")
    summary = both_ways("in.csv", target, policy, key_file="key")[1]
    assert summary["people"] == N // 3 + 2
    assert summary["singled_out"]["id"] > 0


@pytest.mark.parametrize("group_rows", [7, N])
@pytest.mark.parametrize("target", ["out.parquet", "out.csv"])
def test_parquet_keeps_its_types(target, group_rows):
    rng = np.random.default_rng(0)
    table = pa.table(
        {
            "year": np.full(N, 2020),
            "age": pa.array(rng.integers(30, size=N), mask=rng.random(N) < 0.1),
            "job": pa.array(rng.choice(["a", "b", "c"], N)).dictionary_encode(),
            "note": pa.array(rng.integers(10**9, size=N), pa.timestamp("ms")),
        }
    )
    pq.write_table(table, "in.parquet", row_group_size=group_rows)
    both_ways("in.parquet", target)
    if target == "out.parquet":
        types = pq.read_schema(target).types
        assert (types[0], types[1], types[3]) == (pa.int64(), pa.string(), pa.timestamp("ms"))


@pytest.mark.parametrize(
    ("row", "text"),
    [
        ("20,21", "line 302: the row has 2 cells"),
        ("20,*,22,n", "line 302, column 'job'"),
        ('20,"21,22,n', "line 302: a quote opens"),
        ("20,2\udce9,22,n", "line 302: byte 0xe9"),
    ],
)
def test_a_fault_far_down_is_placed_and_nothing_is_written(folder, row, text):
    content = "\n".join([*lines()[:301], row, *lines()[301:]])
    (folder / "in.csv").write_bytes(content.encode(errors="surrogateescape"))
    with pytest.raises(ValueError, match=text):
        anonymize_file("in.csv", "out.csv", POLICY, memory_limit=LIMIT)
    assert os.listdir() == ["in.csv"]


@pytest.mark.parametrize(
    ("source", "options", "reason"),
    [
        ("in.csv", {"report": "report.json"}, "a report"),
        ("in.csv", {"target": "out.xlsx"}, "Excel files are written whole"),
        ("in.csv.gz", {}, "neither plain text nor Parquet"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_refused_with_the_reason(folder, source, options, reason):
    content = "\n".join(lines()).encode()
    (folder / source).write_bytes(gzip.compress(content) if source.endswith("gz") else content)
    with pytest.raises(MemoryError, match=reason):
        anonymize_file(
            source, **{"target": "out.csv", "policy": POLICY} | options, memory_limit=LIMIT
        )


def test_spilled_rows_have_no_name_and_a_full_disk_leaves_no_output(bmatch, folder, monkeypatch):
    (folder / "in.csv").write_text("\n".join(lines()))
    (folder / "spill").mkdir()
    write, seen = os.pwrite, []

    def filling(descriptor, data, offset):
        status = os.fstat(descriptor)
        seen.append((status.st_nlink, stat.S_IMODE(status.st_mode), os.listdir("spill")))
        if len(seen) > 40:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data[:100], offset)

    monkeypatch.setattr(os, "pwrite", filling)
    flags = ["-k", 3, "--keep", "note", "--memory-limit", "2kB", "--spill-dir", "spill"]
    done = bmatch("anonymize", "in.csv", "-o", "out.csv", *flags)
    assert done.exit_code == 2
    assert "cannot be spilled to spill (No space left on device)" in done.stderr
    assert "--spill-dir DIR" in done.stderr
    assert all(each == (0, 0o600, []) for each in seen)
    assert sorted(os.listdir()) == ["in.csv", "spill"]
    monkeypatch.setattr(os, "pwrite", lambda descriptor, data, at: write(descriptor, data[:99], at))
    assert bmatch("anonymize", "in.csv", "-o", "out.csv", *flags).exit_code == 0
    assert bmatch("verify", "in.csv", "out.csv", *flags[:4]).exit_code == 0
