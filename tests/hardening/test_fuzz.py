"""A damaged file gives a result, or a ValueError that names it. BMATCH_FUZZ lengthens the run."""

import gzip
import io
import zlib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse as sp

from bmatch.anonymity import Hierarchy
from bmatch.anonymity._policy.policy import read_policy
from bmatch.balancer._assignment_file import read_assignment
from bmatch.balancer._cost_file import read_numpy, tasks_in
from bmatch.core import read_transactions
from bmatch.io._numbers import parse_matrix
from bmatch.io._tables import read_table
from tests.hardening.damage import damage, trials

TABLE = b'name,age,"home, town"\nAda,36,"Oslo, N"\nBo,7,"a ""b""\nc"\nCy,51,Lund\n'
POLICY = b"""version: 1
k: 3
strict: true
k_rules: [{when: {age: {min: 30, max: 51.5}, town: [a, b]}, k: 6}]
columns:
  age: {role: quasi, weight: 2.5, generalize: range}
  town: {generalize: {hierarchy: towns.csv}}
solver: {epsilon: 0.1, max_iter: 4}
input: {separator: ";", skip_lines: 1, names: [a, b]}
"""


def saved(save, array):
    stream = io.BytesIO()
    save(stream, array)
    return stream.getvalue()


def numbers(path):
    return parse_matrix(read_table(path))


def costs(path):
    return tasks_in(read_table(path))


READERS = {
    "table": (read_table, TABLE),
    "titled table": (read_table, b"Report\r\n\r\na;b;\r\n1,5;x;\r\n2;\xe9;\r\n"),
    "wide characters": (read_table, TABLE.decode().encode("utf-16")),
    "packed table": (read_table, gzip.compress(TABLE, mtime=0)),
    "numbers": (numbers, b"a\tb\n1,250.5\t-3e2\n12\t.5\n"),
    "decimal commas": (numbers, b"a;b\n1.250,5;-3\n1 000;0,5\n"),
    "policy": (read_policy, POLICY),
    "newer policy": (
        read_policy,
        b"version: 2\nperson: p\nt_closeness: 0.2\ncolumns:\n  a: {generalize: 'bands:5:<9:90+'}\n"
        b"  b: {generalize: {bands: [1, 5], fixed: yes, level: 1}, missing: [-9]}\n",
    ),
    "survey": (read_table, b"Id,Pets,,Sex\n,Cat,Dog,Response\n1,Cat,,F\n2,,Dog,M\n"),
    "hierarchy": (Hierarchy.read, b"Oslo;Norway;*\nBergen;Norway;*\nLund;Sweden;*\n"),
    "transactions": (read_transactions, b"# baskets\n1 2 3\n\n2,40\n7\n"),
    "named items": (lambda path: read_transactions(path, separator=","), b'tea,"milk"\nrye\n'),
    "cost list": (costs, b"1.5\n2\n30\n"),
    "cost table": (costs, b"name,cost\na,1.5\nb,2\n"),
    "cost matrix": (lambda path: tasks_in(read_table(path), matrix=True), b"a,1,\nb,inf,2\n"),
    "array": (read_numpy, saved(np.save, np.arange(3.0))),
    "sparse matrix": (read_numpy, saved(sp.save_npz, sp.csr_array(np.eye(3)))),
    "assignment": (read_assignment, b'bmatch-assignment 1\n2 2\n0 1 0 1 "a"\n1 0 0 1 "b"\n'),
}


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", READERS)
def test_a_damaged_file_is_read_or_refused_by_name(kind, tmp_path):
    read, content = READERS[kind]
    rng, path = np.random.default_rng(zlib.crc32(kind.encode())), tmp_path / "damaged"
    path.write_bytes(content)
    read(path)
    findings = {}
    for _ in trials(100):
        path.write_bytes(damaged := damage(content, rng))
        try:
            read(path)
        except Exception as error:
            if not (isinstance(error, ValueError) and path.name in str(error)):
                findings[repr(error)[:70]] = damaged[:200]
    assert not findings, "\n".join(map(str, findings.items()))


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("array", b"(3,)", b"(3,("),
        ("sparse matrix", b"indptr.npy", b"indptr"),
    ],
)
def test_findings(kind, old, new, tmp_path):
    read, content = READERS[kind]
    (path := tmp_path / "damaged").write_bytes(content.replace(old, new, 1))
    with pytest.raises(ValueError, match="damaged is damaged"):
        read(path)


def test_an_assignment_with_an_endless_number_of_ranks(tmp_path):
    (path := tmp_path / "plan").write_text("bmatch-assignment 1\n0 " + "9" * 5000)
    with pytest.raises(ValueError, match="plan: the second line"):
        read_assignment(path)


@pytest.mark.parametrize("text", [b"town", b"Oslo"])
def test_a_parquet_file_whose_text_is_not_utf_8(text, tmp_path):
    pq.write_table(
        pa.table({"town": ["Oslo"]}), path := tmp_path / "t", compression=None, store_schema=False
    )
    path.write_bytes(path.read_bytes().replace(text, b"\xff" + text[1:]))
    with pytest.raises(ValueError, match="t is a damaged"):
        read_table(path)
