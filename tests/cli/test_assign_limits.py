import json

import numpy as np
import pytest
import scipy.sparse as sp

from bmatch.balancer import assign
from bmatch.balancer._assignment_file import read_assignment

TABLE = """\
task,ms,GB,mesh,mesh GB,rank,fixed,replica of,state
a,9,1,north,2,0,no,,1
b,7,2,north,,0,yes,,2
c,5,3,south,3,0,,c,3
d,4,1,,,1,0,,1
e,3,2,south,3,1,FALSE,c,2
f,1,3,north,2,,no,-1,3
"""
FLAGS = {
    "--size-column": "GB",
    "--block-column": "mesh",
    "--block-size-column": "mesh GB",
    "--rank-column": "rank",
    "--pinned-column": "fixed",
    "--apart-column": "replica of",
    "--move-cost-column": "state",
    "--capacity": "9,9,8",
    "--max-moves": 6.5,
    "--traffic": "messages.csv",
}
COSTS = [9, 7, 5, 4, 3, 1]
ARRAYS = {
    "sizes": [1, 2, 3, 1, 2, 3],
    "capacity": [9, 9, 8],
    "block": [0, 0, 1, -1, 1, 0],
    "block_sizes": [2, 3],
    "previous": [0, 0, 0, 1, 1, -1],
    "pinned": np.arange(6) == 1,
    "apart": [-1, -1, 0, -1, 0, -1],
    "move_costs": [1, 2, 3, 1, 2, 3],
}
MESSAGES = {"source": [0, 5, 3], "target": [5, 2, 4], "bytes": [10, 20, 40]}
TRAFFIC = sp.coo_array((MESSAGES["bytes"], (MESSAGES["source"], MESSAGES["target"])), (6, 6))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tasks.csv").write_text(TABLE)
    (tmp_path / "messages.csv").write_text("bytes,from,to\n10,a,f\n20,f,c\n40,d,e\n")
    return tmp_path


def run(bmatch, source="tasks.csv", flags=FLAGS):
    words = [word for pair in flags.items() if pair[1] is not None for word in pair]
    return bmatch("assign", source, "-p", 3, "-o", "out", "--json", *words)


def assert_is_pythons_answer(done):
    assert done.exit_code == 0, done.stderr
    expected = assign(COSTS, 3, traffic=TRAFFIC, max_moves=6.5, **ARRAYS)
    assert read_assignment("out").owner.tolist() == expected.owner.tolist()
    summary = json.loads(done.stdout)
    assert summary["most_memory"] == expected.memory.max()
    assert summary["off_rank_traffic"] == expected.off_rank_traffic
    assert summary["moved"] == expected.moved


@pytest.mark.parametrize(
    "messages", [None, "a,f,10\nf,c,20\nd,e,40\n", "x;y;z\na;f;10\nf;c;20\nd;e;40"]
)
def test_every_limit_comes_from_a_table(bmatch, folder, messages):
    if messages:
        (folder / "messages.csv").write_text(messages)
    assert_is_pythons_answer(run(bmatch))


def test_every_limit_comes_from_a_numpy_file(bmatch, folder):
    np.savez("all.npz", costs=COSTS, **ARRAYS, **MESSAGES)
    assert_is_pythons_answer(run(bmatch, "all.npz", {"--max-moves": 6.5}))
    np.savez("tasks.npz", costs=COSTS, **ARRAYS)
    sp.save_npz("sparse.npz", TRAFFIC)
    np.savetxt("numbers.txt", np.transpose(list(MESSAGES.values())), "%d")
    for traffic in ("sparse.npz", "numbers.txt"):
        assert_is_pythons_answer(
            run(bmatch, "tasks.npz", {"--max-moves": 6.5, "--traffic": traffic})
        )
    np.savez("typo.npz", costs=COSTS, capacty=[1, 1, 1])
    assert "'capacty'" in run(bmatch, "typo.npz", {}).stderr


@pytest.mark.parametrize(
    ("old", "new", "flags", "text"),
    [
        ("yes", "maybe", {}, "line 3: 'maybe' must be yes or no"),
        ("e,3,2,south,3", "e,3,2,south,4", {}, "line 6: '4' is not the size"),
        ("south,3", "south,", {}, "line 4: '' gives this block no size"),
        (",,,1,0", ",,,3,0", {}, "line 5: '3' must be empty, or a rank from 0 to 2"),
        ("\nd,", "\nz,", {}, "line 4: 'd' is not the name of a task"),
        ("\nd,", "\na,", {}, "several tasks have one name"),
        ("", "", {"--capacity": 5}, "task 2 with its block needs 6 of memory"),
        ("", "", {"--rank-column": None}, "need the present ranks"),
        ("", "", {"--block-column": None}, "go together"),
        ("", "", {"--move-cost-column": None, "--cost-column": "ms"}, "whole number"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(bmatch, folder, old, new, flags, text):
    (folder / "tasks.csv").write_text(TABLE.replace(old, new))
    done = run(bmatch, flags={"--cost-column": "ms"} | FLAGS | flags)
    assert done.exit_code == 2
    assert text in done.stderr
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    ("content", "makespan", "note"),
    [
        ("  1.5D+03\n  2.5D+02\n  1.0D+03\n", 1500, ""),
        ("# task  time\n   1   12.5\n   2    3.0\n   3   10.0\n", 13, ""),
        ("# run 7 on four nodes\n# time task\n12.5 1\n3.0 2\n10.0 3\n", 13, "comments"),
        ("# time,task\n12.5,1\n3.0,2\n10.0,3\n", 13, ""),
        (
            "box,time_ms,weight\n0,10,1\n1,200,1\n2,190,1\n",
            2,
            "'weight', not from 'box' or 'time_ms'",
        ),
    ],
)
def test_files_that_programs_write(bmatch, folder, content, makespan, note):
    (folder / "costs").write_text(content)
    done = bmatch("assign", "costs", "-p", 2, "--json")
    assert json.loads(done.stdout)["makespan"] == makespan
    assert note in done.stderr


def test_a_default_cap_that_costs_time_is_pointed_out(bmatch, folder):
    (folder / "costs").write_text("6\n" + "1\n" * 6)
    assert bmatch("assign", "costs", "-p", 2, "--max-tasks", "none", "-o", "old").stderr == ""
    done = bmatch("assign", "costs", "-p", 2, "--previous", "old", "--json")
    assert "makespan 8, and without it 6 is reached; pass --max-tasks none" in done.stderr
    assert json.loads(done.stdout)["uncapped_makespan"] == 6
