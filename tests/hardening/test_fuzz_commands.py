"""A command given one damaged file does its job, or stops at one of bmatch's own checks."""

import copy
import io
import traceback
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import yaml

from tests.hardening.damage import damage, trials

VISITS = pd.DataFrame(
    {
        "patient": [f"p{i // 2}" for i in range(16)],
        "age": [20 + 7 * (i // 2) for i in range(16)],
        "zip": [f"0{1000 + 111 * (i // 4)}" for i in range(16)],
        "seen": [f"2024-{1 + i // 2:02}-15" for i in range(16)],
        "ill": ["flu", "cold", "gout"] * 5 + ["flu"],
    }
)
POLICY = {
    "version": 2,
    "k": 2,
    "model": "strict",
    "person": "patient",
    "l_diversity": 2,
    "t_closeness": 0.5,
    "columns": {
        "patient": "pseudonym",
        "age": {"generalize": {"bands": 10, "bottom": 20, "top": 60, "level": 1}, "missing": [-9]},
        "zip": {"generalize": {"prefix": "3", "fixed": False}},
        "seen": {"generalize": {"calendar": "month"}},
        "ill": "sensitive",
    },
    "input": {"day_first": False, "first_year": 1950},
}
ODD_VALUES = [
    *(None, True, 0, -1, 1, 3, 0.5, 1e-300, 1e300, 10**30, float("nan"), float("inf")),
    *("", " ", "x", "*", "age", "ill", "1/1", "9/0", "day", "probabilistic", "keep", "\0"),
    *([], [[]], [3, 1], [1, 1], ["x"], [None], {}, {"x": 1}, {"bands": [0]}),
]
FILES = {
    "visits.csv": VISITS.to_csv(index=False).encode(),
    "policy.yaml": yaml.safe_dump(POLICY, default_flow_style=None).encode(),
    "key": b"0123456789abcdef" * 4 + b"\n",
    "tasks.csv": b"name,cost,gb,block,block_gb,apart,rank,pinned,move\n"
    b"a,3,1,x,2,,0,yes,1\nb,2,1.5,x,,g,1,no,2\nc,2,1,,,g,,,1\nd,1,0,y,1,,1,0,0.5\n",
    "traffic.csv": b"source,target,bytes\na,b,10\nc,d,2.5\n",
    "mesh.csv": b"name,x,y,cpu,gpu,gb,ports\na,0,-1,3,0,1,1\nb,1.5,2,1,2,2,0\nc,2,0,0,3,1,1\n",
    "needs.csv": b"task,block\na,u\na,v\nb,\nc,v\n",
    "blocks.csv": b"block,size,owner\nu,1,0\nv,2.5,\n",
    "durations.json": b'{"a.py::one": 3.0,\n"a.py::\\u00e9": 1,\n"b.py::one": 2e-1}',
    "scores.csv": b",Ann,Bo,Cy\np1,3,,1\np2,0,2,inf\np3,1,2,3\n",
    "limits.txt": b"Ann 2\nBo 1\n",
}
ANONYMIZE = "anonymize visits.csv -o out.csv --config policy.yaml --key-file key --report r.json"
VERIFY = "verify visits.csv out.csv --config policy.yaml"
ASSIGN = (
    "assign tasks.csv -p 2 --cost-column cost --size-column gb --capacity 6 --block-column block "
    "--block-size-column block_gb --apart-column apart --rank-column rank --pinned-column pinned "
    "--move-cost-column move --max-moves 3 --traffic traffic.csv"
)
LOCALITY = (
    "assign mesh.csv -p 2 --coordinate-columns x,y --phase-columns cpu,gpu --size-column gb "
    "--size-column ports --capacity 9,2 --needs needs.csv --blocks blocks.csv --topology 2x1 "
    "--min-tasks 1"
)
MATCH = "match scores.csv --matrix -b 1 --b-file limits.txt"
SAVERS = {
    "xlsx": lambda path: VISITS.to_excel(path, index=False),
    "ods": lambda path: VISITS.to_excel(path, index=False),
    "parquet": lambda path: VISITS.to_parquet(path),
    "sav": lambda path: pyreadstat.write_sav(VISITS, path),
    "dta": lambda path: pyreadstat.write_dta(VISITS, path),
    "xpt": lambda path: pyreadstat.write_xport(VISITS, path),
}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def check(bmatch, tmp_path, monkeypatch):
    """Runs a command on each version of a file, and fails on an error that no check raised."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BMATCH_TRACEBACK", "1")
    for name, content in FILES.items():
        Path(name).write_bytes(content)
    Path("key").chmod(0o600)

    def run(command, name, versions):
        assert bmatch(*command.split()).exit_code == 0
        found = {}
        for content in versions:
            Path(name).write_bytes(content)
            try:
                bmatch(*command.split())
            except Exception as error:
                last = traceback.extract_tb(error.__traceback__)[-1]
                is_ours = "site-packages" not in last.filename or "/bmatch/" in last.filename
                is_check = is_ours and (last.filename.endswith(".pyx") or "raise" in last.line)
                if not (is_check and isinstance(error, ValueError | OSError | MemoryError)):
                    found[f"{last.filename}:{last.lineno} {error!r:.80}"] = content[:600]
        assert not found, "\n".join(map(str, found.items()))

    return run


def damaged(name, count, harm=damage):
    content, rng = Path(name).read_bytes(), np.random.default_rng(zlib.crc32(name.encode()))
    return [harm(content, rng) for _ in trials(count)]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((ANONYMIZE, name) for name in ("visits.csv", "policy.yaml", "key")),
        *((ASSIGN, name) for name in ("tasks.csv", "traffic.csv")),
        *((LOCALITY, name) for name in ("mesh.csv", "needs.csv", "blocks.csv")),
        ("assign durations.json -p 2 --contiguous", "durations.json"),
        *((MATCH, name) for name in ("scores.csv", "limits.txt")),
    ],
    ids=lambda words: words.split()[0],
)
def test_text_files(check, command, name):
    check(command, name, damaged(name, 20))


def test_a_damaged_release(check, bmatch):
    bmatch(*ANONYMIZE.split())
    check(VERIFY, "out.csv", damaged("out.csv", 20))


def places(value, path=()):
    for key, item in value.items() if isinstance(value, dict) else ():
        yield (*path, key)
        yield from places(item, (*path, key))


def test_odd_values_of_policy_keys(check):
    def policy_with(path, value):
        policy = holder = copy.deepcopy(POLICY)
        for key in path[:-1]:
            holder = holder[key]
        holder[path[-1]] = value
        return yaml.safe_dump(policy).encode()

    every = [(path, value) for path in places(POLICY) for value in ODD_VALUES]
    drawn = np.random.default_rng(0).permutation(len(every))[: len(trials(60))]
    check(ANONYMIZE, "policy.yaml", [policy_with(*every[at]) for at in drawn])


def overwritten(content, rng):
    """Binary formats go by offsets, so their length stays."""
    found = np.frombuffer(content, np.uint8).copy()
    found[rng.integers(len(found), size=3)] = rng.choice([0, 1, 127, 255, rng.integers(256)], 3)
    return found.tobytes()


def damaged_inside(content, rng):
    """Harm to an archive's packed bytes would never get past its checksums."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        parts = [name for name in old.namelist() if name.endswith(".xml") and "theme" not in name]
        harmed = rng.choice(parts)
        for name in old.namelist():
            new.writestr(name, damage(old.read(name), rng) if name == harmed else old.read(name))
    return stream.getvalue()


@pytest.mark.parametrize("kind", SAVERS)
def test_binary_tables(check, kind):
    SAVERS[kind](name := f"visits.{kind}")
    versions = damaged(name, 2, damaged_inside if kind in ("xlsx", "ods") else overwritten)
    check(f"inspect {name}", name, versions)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("level: 1", "level: 99999999", "level must be at most 64"),
        ("\nk: 2", "\nk: 1.0e+30", "'k' is too large"),
        ("{calendar: month}", "''", "or an existing hierarchy file"),
    ],
)
def test_extreme_values_in_a_policy(check, bmatch, old, new, message):
    Path("policy.yaml").write_text(Path("policy.yaml").read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        bmatch(*ANONYMIZE.split())
