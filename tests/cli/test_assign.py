import gzip
import json

import numpy as np
import pytest
import scipy.sparse as sp


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "costs.txt").write_text("300\n200\n100\n50\n")
    return tmp_path


@pytest.fixture
def summary(bmatch):
    def run(*args):
        result = bmatch("assign", *args, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return run


def test_the_file_is_versioned_and_has_a_row_for_each_task(summary, folder):
    assert summary("costs.txt", "--ranks", 2, "-o", "out")["makespan"] == 350
    expected = "bmatch-assignment 1\n4 2\n0 0 0 1\n1 1 0 1\n2 1 0 1\n3 0 0 1\n"
    assert (folder / "out").read_text() == expected


@pytest.mark.parametrize(
    "content",
    [
        b"300 200 100 50\n",
        b"300,200,100,50",
        b"# measured\n300\n2e2\n100\n50\n\n",
        gzip.compress(b"cost\n300\n200\n100\n50\n", mtime=0),
        b"a,300\nb,200\nc,100\nd,50\n",
        b"id,size,Cost\n1,9,300\n2,9,200\n3,9,100\n4,9,50\n",
        "Zeit;Aufgabe\r\n300,0;a\r\n200,0;b\r\n100,0;c\r\n50,0;d\r\n".encode("utf-16"),
    ],
)
def test_lists_and_tables_as_people_save_them(summary, folder, content):
    (folder / "in").write_bytes(content)
    found = summary("in", "-p", 2)
    assert (found["tasks"], found["makespan"]) == (4, 350)


def test_numpy_files_and_cost_matrices(summary, folder):
    np.save("list.npy", np.array([300, 200, 100, 50], dtype=">i4"))
    assert summary("list.npy", "-p", 2)["makespan"] == 350
    np.save("dense.npy", [[1, np.inf], [5, 2], [np.inf, 4]])
    sp.save_npz("sparse.npz", sp.csr_array([[1, 0], [5, 2], [0, 4]]))
    (folder / "table.csv").write_text("task,cpu,gpu\na,1,\nb,5,2\nc,inf,4\n")
    for args in (["dense.npy"], ["sparse.npz"], ["table.csv", "--matrix"]):
        assert summary(*args, "-p", 2)["makespan"] == 6


def test_values_per_rank_come_from_the_line_or_from_a_file(summary, folder):
    (folder / "speeds").write_text("1\n4\n")
    options = ["costs.txt", "-p", 2, "--max-tasks"]
    assert summary(*options, "none")["makespan"] == 350
    assert summary(*options, "0,4")["makespan"] == 650
    assert summary(*options, 3, "--speeds", "speeds")["makespan"] == 137.5
    assert summary(*options, "none", "--initial-loads", "650,0")["makespan"] == 650


def test_rebalancing_matches_tasks_by_name(summary, folder):
    (folder / "old.csv").write_text('name,cost\n"a, ""x""",4\nb,3\nc,2\nd,1\n')
    (folder / "new.csv").write_text('name,cost\nnew,1\nc,2\nb,3\n"a, ""x""",4\n')
    summary("old.csv", "-p", 2, "-o", "old.out")
    found = summary("new.csv", "-p", 2, "--previous", "old.out", "--max-moves", 0, "-o", "new.out")
    assert (found["makespan"], found["moves"]) == (5, 0)
    assert (folder / "new.out").read_text().splitlines()[-1] == r'3 0 0 1 "a, \"x\""'
    assert summary("new.csv", "-p", 1, "--previous", "old.out")["makespan"] == 10


def test_an_oversized_task_is_named_and_can_be_split(bmatch, summary, folder):
    (folder / "in.csv").write_text("name,cost\nhuge,12\nb,2\nc,2\n")
    assert "task 'huge' alone" in bmatch("assign", "in.csv", "-p", 2).stderr
    found = summary("in.csv", "-p", 2, "--split", "-o", "out")
    assert (found["pieces"], found["makespan"], found["oversized_task"]) == (5, 8, None)
    rows = [line.split() for line in (folder / "out").read_text().splitlines()[2:]]
    assert [row[2:] for row in rows[:3]] == [[str(part), "3", '"huge"'] for part in range(3)]


def test_compare_and_plot(bmatch, summary, folder):
    pytest.importorskip("matplotlib")
    found = summary("costs.txt", "-p", 2, "--compare", "--plot", "loads.svg")["compare"]
    assert [row["makespan"] for row in found.values()] == [350, 400, 500, 350]
    assert [row["draws"] for row in found.values()] == [0, 0, 0, 3]
    assert "round robin: 400" in (folder / "loads.svg").read_text()
    assert (
        "shared counter (simulated)" in bmatch("assign", "costs.txt", "-p", 2, "--compare").stdout
    )


@pytest.mark.parametrize(
    ("content", "args", "message"),
    [
        ("1\n-2\n", ["bad"], "line 2: '-2' must be"),
        ("1\nnan\n", ["bad"], "line 2"),
        ("1O0\n5\n6\n", ["bad"], "'1O0'"),
        ("name,cost\na,1\nb,\n", ["bad"], "line 3"),
        ("name,cost\n", ["bad"], "no costs"),
        ("a,b\n1,2\n3,4\n", ["bad"], "--cost-column"),
        ("a,b\n1,2\n3,4\n", ["bad", "--cost-column", "c"], "no column 'c'"),
        ("\x93NUMPY", ["bad"], "damaged"),
        ("", ["missing"], "No such file"),
        ("", ["costs.txt", "--speeds", "1,0"], "speeds[1] is 0"),
        ("", ["costs.txt", "--speeds", "fast"], "neither a list"),
        ("", ["costs.txt", "--max-tasks", 1], "room for 2 of the 4"),
        ("", ["costs.txt", "--max-moves", 1], "--previous"),
        ("", ["costs.txt", "--plot", "loads.gif"], ".png"),
        ("", ["costs.txt", "-o", "costs.txt"], "overwrite"),
        ("1\n2\n", ["costs.txt", "--previous", "bad"], "not written by bmatch assign"),
        ("bmatch-assignment 2\n", ["costs.txt", "--previous", "bad"], "version '2'"),
        ("bmatch-assignment 1\n4 2\n0 0 0 1\n", ["costs.txt", "--previous", "bad"], "4 rows"),
        ("bmatch-assignment 1\n1 2\n0 x\n", ["costs.txt", "--previous", "bad"], "line 3"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(bmatch, folder, content, args, message):
    (folder / "bad").write_text(content, encoding="latin-1")
    result = bmatch("assign", "-p", 2, "-o", "out", *args)
    assert result.exit_code == 2
    assert message in result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["bad", "costs.txt"]
