import gzip
import json

import numpy as np
import pytest

from bmatch.core import Coverage, maximize
from bmatch.graphlearn import SubsetSelector

SETS = "1 2 3\n3 4\n4 5 6 7\n8\n"
TABLE = """\
name,x,y,kind,price
a,0,0,red,1
=b,1,0,red,5
c,2,0,red,1
d,50,9,blue,1
e,50,10,blue,1
f,50,12,blue,1
"""
EDGES = "# two stars\n10 11\n10 12\n10 13\n13 10\n20 21\n20 22\n"
ROWS = ["--id-column", "name", "--columns", "x,y"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "sets.dat": SETS,
        "sets.txt": SETS,
        "points.csv": TABLE,
        "stars.txt": EDGES,
        "square.txt": "1 2 3\n4 5 6\n",
        "costs.csv": "v,cost\n22,1\n21,1\n20,1\n13,1\n12,1\n11,1\n10,9\n",
    }.items():
        (tmp_path / name).write_text(text)


@pytest.fixture
def select(bmatch):
    def run(*args, **options):
        result = bmatch("select", *args, "--json", **options)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run


@pytest.mark.parametrize("name", ["sets.dat", "sets.txt"])
def test_transactions(select, name):
    found = select(name, "-k", 2)
    assert (found["indices"], found["lines"], found["gains"]) == ([2, 0], [3, 1], [4, 3])
    assert found["value"] == found["bound"] == 7 and found["objective"] == "coverage"


def test_the_plain_summary_lists_the_choice(bmatch):
    assert bmatch("select", "sets.dat", "-k", 2).stdout.splitlines()[-1].split(None, 1) == [
        "indices",
        "2, 0",
    ]


def test_standard_input_and_a_starting_subset(select):
    found = select("-", "--format", "transactions", "-k", 1, "--initial", "2,0", input=SETS)
    assert found["indices"] == [3] and found["value"] == 8


def test_graphs_keep_their_ids(select):
    assert select("stars.txt", "-k", 2)["ids"] == [10, 20]
    found = select("stars.txt", "-k", 1, "--objective", "influence", "-p", 0.5, "--initial", 10)
    assert found["ids"] == [20] and found["value"] == 4.5


def test_costs_are_matched_to_vertices_by_id(select):
    costs = ["--attributes", "costs.csv", "--id-column", "v", "--cost-column", "cost"]
    assert select("stars.txt", *costs, "--budget", 2)["ids"] == [20, 11]


def test_tables(select, bmatch, tmp_path):
    assert select("points.csv", *ROWS, "-k", 1, "--initial", "e")["ids"] == ["=b"]
    quota = ["--group-column", "kind", "--quota", "red=0,blue=2"]
    assert set(select("points.csv", *ROWS, *quota)["ids"]) < set("def")
    budget = ["--id-column", "name", "--ignore", "kind", "--cost-column", "price", "--budget", 4]
    assert "=b" not in select("points.csv", *budget)["ids"]
    found = select("points.csv", *ROWS, "-k", 1, "--objective", "concave-sum", "--alpha", 1)
    assert found["ids"] == ["f"] and found["value"] == 62
    done = bmatch("select", "points.csv", *ROWS, "-k", 1, "--initial", "e", "-o", "out.csv")
    header, row = (tmp_path / "out.csv").read_text().splitlines()
    assert done.exit_code == 0 and header == "index,line,id,gain" and row.startswith("1,3,'=b,")


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f8", "i1"])
def test_npy_in_any_layout_and_by_any_route(select, tmp_path, dtype):
    X = np.random.default_rng(0).integers(-50, 50, (60, 4))
    expected = SubsetSelector(5).fit(X).indices_.tolist()
    np.save("rows.npy", np.asfortranarray(X.astype(dtype)))
    raw = (tmp_path / "rows.npy").read_bytes()
    (tmp_path / "rows.npy.gz").write_bytes(gzip.compress(raw))
    (tmp_path / "rows").write_bytes(raw)
    for name in ("rows.npy", "rows.npy.gz", "rows"):
        assert select(name, "-k", 5)["indices"] == expected
    assert select("-", "--format", "npy", "-k", 5, input=raw)["indices"] == expected


def test_embeddings_with_ids_neighbours_and_diversity(select, tmp_path):
    X = np.random.default_rng(0).normal(size=(200, 20))
    np.save("rows.npy", X)
    (tmp_path / "ids.csv").write_text("name\n" + "".join(f"doc{i}\n" for i in range(200)))
    ids = ["--attributes", "ids.csv", "--id-column", "name", "--initial", "doc7"]
    found = select("rows.npy", "-k", 4, "--neighbors", 5, "--metric", "cosine", *ids)
    expected = SubsetSelector(4, n_neighbors=5, metric="cosine").fit(X, initial=[7]).indices_
    assert found["ids"] == [f"doc{i}" for i in expected]
    found = select("rows.npy", "-k", 4, "--objective", "log_determinant")
    unit = X[found["indices"]] / np.linalg.norm(X[found["indices"]], axis=1, keepdims=True)
    assert found["value"] == pytest.approx(np.linalg.slogdet(np.eye(4) + unit @ unit.T)[1])


class Trap:
    def __reduce__(self):
        return open, ("unpickled", "w")


@pytest.mark.parametrize(
    ("array", "spoil", "message"),
    [
        (np.array([[Trap()]]), bytes, "pickled objects"),
        (np.ones(5), bytes, "shape (5,)"),
        (np.ones((0, 3)), bytes, "shape (0, 3)"),
        (np.array([["a", "b"]]), bytes, "real numbers"),
        (np.array([[1, 2], [3, np.nan]]), bytes, "bad.npy[1, 1] is NaN"),
        (np.eye(3), lambda raw: raw[:-8], "damaged"),
        (np.eye(3), lambda raw: raw.replace(b"(3, 3)", b"(3, 3("), "damaged"),
        (np.eye(3), lambda raw: b"1,2\n3,4\n", "not written by numpy.save"),
        (np.eye(3), lambda raw: raw * 2, "after its first array"),
    ],
)
def test_bad_npy(bmatch, tmp_path, array, spoil, message):
    np.save("bad.npy", array)
    (tmp_path / "bad.npy").write_bytes(spoil((tmp_path / "bad.npy").read_bytes()))
    result = bmatch("select", "bad.npy", "-k", 1)
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "unpickled").exists()


def test_saturation_is_noted_with_the_flag_that_stops_there(bmatch, select):
    assert "--stop-early leaves them out" in bmatch("select", "sets.dat", "-k", 4).stderr
    found = select("sets.dat", "-k", 4, "--stop-early")
    assert found["indices"] == [2, 0, 3] and found["saturated"] and found["k"] == 3


def test_solver_options(select):
    found = select("sets.dat", "-k", 2, "--parts", 3, "--memory-limit", "1.5 kB", "--seed", 1)
    assert (found["method"], found["n_parts"], found["branching"]) == ("greedyml", 3, 3)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("sets.dat", "-k N"),
        ("sets.dat -k 5", "only 4 elements"),
        ("missing.txt -k 1", "No such file"),
        ("square.txt -k 1", "give --format"),
        ("- -k 1", "give --format"),
        ("part{rank}.dat -k 1", "needs mpiexec"),
        ("sets.dat -k 1 -o sets.dat", "would overwrite"),
        ("sets.dat -k 1 --method lazy", "method must be one of"),
        ("sets.dat -k 1 --alpha 0.3", "alpha is for concave_sum"),
        ("sets.dat -k 1 --neighbors 3", "is for exemplars"),
        ("sets.dat -k 1 --skip-lines 1", "--skip-lines does not apply"),
        ("sets.dat -k 1 --initial 9", "not an index below 4"),
        ("sets.dat -k 1 --memory-limit much", "such as 500MB"),
        ("sets.dat --budget 3", "go together"),
        ("sets.dat --budget 3 --cost-column cost", "with --attributes"),
        ("sets.dat --budget 3 --cost-column cost --attributes costs.csv", "has 7 rows; it needs 4"),
        ("stars.txt -k 1 --format edges --objective exemplars", "does not suit"),
        ("points.csv -k 1", "line 2, column 'name'"),
        ("points.csv -k 1 --columns x --id-column kind", "'red' is there twice"),
        ("points.csv --columns x --group-column kind --quota red=1", "the group 'blue'"),
    ],
)
def test_bad_input(bmatch, args, message):
    result = bmatch("select", *args.split())
    assert result.exit_code == 2 and message in result.stderr and not result.stdout


def test_each_rank_reads_its_own_file(mpiexec, tmp_path):
    rng = np.random.default_rng(0)
    sets = [rng.integers(10 * (i // 30), 90, 6).tolist() for i in range(60)]
    for rank in range(2):
        lines = (" ".join(map(str, items)) + "\n" for items in sets[30 * rank :][:30])
        (tmp_path / f"part{rank}.dat").write_text("".join(lines))
    done = mpiexec(2, "-m", "bmatch", "select", "part{rank}.dat", "-k", 8, "--json")
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    expected = maximize(Coverage.from_sets(sets), 8, partition=np.arange(60) // 30)
    assert found["indices"] == expected.indices.tolist() and found["value"] == expected.value
    assert found["lines"] == (expected.indices % 30 + 1).tolist()
