import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from bmatch.balancer import Phases, assign
from bmatch.balancer._assignment_file import read_assignment

TABLE = """\
task,cost,x,y,cpu,gpu,GB,ports,mesh,mesh GB,home
a,9,0,-1,8,1,1,2,north,2,1
b,7,3,0.5,1,6,2,0,north,,
c,5,1,2,4,1,3,1,south,3,
d,4,2,2,1,3,1,1,,,
e,3,0,3,2,1,2,3,south,3,-1
f,1,3,-2,0,1,3,1,north,2,1
"""
COSTS = [9, 7, 5, 4, 3, 1]
POINTS, PHASES, SIZES = np.split(
    np.loadtxt(TABLE.splitlines()[1:], float, None, ",", usecols=range(2, 8)), 3, axis=1
)
PAIRS = [0, 0, 1, 3, 4, 5], [0, 2, 1, 0, 2, 1]
NEEDS = sp.coo_array((np.ones(6), PAIRS), (6, 3))
BLOCKS = {"block_sizes": [1, 2, 4], "block_owner": [3, -1, 0]}
TRAFFIC = sp.coo_array(([10, 20], ([0, 5], [5, 2])), (6, 6))
FILES = {
    "tasks.csv": TABLE,
    "messages.csv": "a,f,10\nf,c,20\n",
    "needs.csv": "task,block\na,u\na,w\nb,v\nc,\nd,u\ne,w\nf,v\n",
    "blocks.csv": "block,size,owner\nu,1,3\nv,2,\nw,4,0\n",
}


@pytest.fixture
def run(bmatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    return lambda words, **more: bmatch("assign", "-p", 4, "-o", "out", *words.split(), **more)


def check(done, costs=COSTS, **options):
    assert done.exit_code == 0, done.stderr
    expected, summary = assign(costs, 4, **options), json.loads(done.stdout)
    assert read_assignment("out").owner.tolist() == expected.owner.tolist()
    assert summary["makespan"] == expected.value
    if expected.fetched is not None:
        assert summary["fetched"] == expected.fetched.sum()
    if expected.memory is not None:
        assert summary["most_memory"] == expected.memory.max(axis=0).tolist()
    if "topology" in options:
        assert summary["traffic_by_level"] == expected.traffic_by_level.tolist()


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--coordinate-columns x,y", {"coordinates": POINTS}),
        ("--contiguous --min-tasks 1,1,1,3", {"contiguous": True, "min_tasks": [1, 1, 1, 3]}),
        ("--topology 2x2 --traffic messages.csv", {"topology": (2, 2), "traffic": TRAFFIC}),
        ("--topology 1,4 --traffic messages.csv", {"topology": (1, 4), "traffic": TRAFFIC}),
        ("--needs needs.csv --blocks blocks.csv", {"needs": NEEDS, **BLOCKS}),
        ("--needs needs.csv --capacity 2", {"needs": NEEDS.tocsc()[:, [0, 2, 1]], "capacity": 2}),
        ("--phase-columns cpu,gpu --compare", {"costs": Phases(PHASES)}),
        ("--phase-columns cpu,gpu --concurrent", {"costs": Phases(PHASES, concurrent=True)}),
        (
            "--size-column GB --size-column ports --capacity 4,3",
            {"sizes": SIZES, "capacity": [4, 3]},
        ),
        (
            "--size-column GB --size-column ports --capacity inf --capacity 0,3,3,2",
            {"sizes": SIZES, "capacity": np.transpose([[np.inf] * 4, [0, 3, 3, 2]])},
        ),
        (
            "--block-column mesh --block-size-column 10 --block-owner-column home",
            {"block": [0, 0, 1, -1, 1, 0], "block_sizes": [2, 3], "block_owner": [1, -1]},
        ),
    ],
)
def test_each_flag_gives_pythons_answer(run, flags, options):
    check(run(f"tasks.csv --json {flags}"), **options)
    assert read_assignment("out").names == list("abcdef")
    assert "[" not in run(f"tasks.csv {flags}").stdout


@pytest.mark.parametrize(
    ("needs", "blocks"),
    [
        ("a u\na w\nb v\nd u\ne w\nf v\n", "u 1 3\nv 2 -1\nw 4 0\n"),
        ("block;job\nu;a\nw;a\nv;b\nu;d\nw;e\nv;f\nv;f\n", "rank;bytes;id\n3;1;u\n;2;v\n0;4;w\n"),
        ("a,0\na,2\nb,1\nd,0\ne,2\nf,1\n", "size,owner\n1,3\n2,\n4,0\n"),
        (None, "block,size,owner\n2,4,0\n0,1,3\n1,2,\n"),
        (None, "size,owner\n1,3\n2,-1\n4,0\n"),
    ],
)
def test_the_forms_of_needs_and_blocks(run, needs, blocks):
    Path("needs.csv").write_text(needs or "")
    Path("blocks.csv").write_text(blocks)
    sp.save_npz("needs.npz", NEEDS)
    done = run(f"tasks.csv --json --needs needs.{'csv' if needs else 'npz'} --blocks blocks.csv")
    check(done, needs=NEEDS, **BLOCKS)


def test_a_workload_holds_the_same_arrays(run):
    arrays = {"coordinates": POINTS, "sizes": SIZES, "capacity": [12, 4], "min_tasks": 1, **BLOCKS}
    needs = {"needs_task": PAIRS[0], "needs_block": PAIRS[1]}
    np.savez("all.npz", phases=PHASES, concurrent=True, **arrays, **needs)
    check(run("all.npz --json"), Phases(PHASES, concurrent=True), needs=NEEDS, **arrays)
    arrays = {"contiguous": True, "topology": [2, 2], "traffic": TRAFFIC.toarray()}
    np.savez("chain.npz", costs=COSTS, **arrays)
    check(run("chain.npz --json"), **arrays)


def test_points_without_costs_cost_1_each(run):
    rows = "".join(f"{10 * task},{x},{y}\n" for task, (x, y) in enumerate(POINTS))
    done = run("- --json --coordinate-columns x,y", input="id,x,y\n" + rows)
    check(done, np.ones(6), coordinates=POINTS)
    assert "every task costs 1" in done.stderr


@pytest.mark.parametrize(
    ("flags", "change", "text"),
    [
        ("--topology 2x3", None, "has 6 ranks, but there are 4"),
        ("--topology 2by2", None, "as 16x32"),
        ("--coordinate-columns x,y", ("tasks.csv", "0.5", "nan"), "line 3"),
        ("--coordinate-columns x,y --contiguous", None, "give one of them"),
        ("--concurrent", None, "--phase-columns"),
        ("--phase-columns cpu,gpu --split", None, "no phases"),
        ("--size-column GB --size-column ports --capacity 4", None, "--capacity for each"),
        ("--min-tasks 2", None, "min_tasks"),
        ("--blocks blocks.csv", None, "give that too"),
        ("--needs needs.csv", ("needs.csv", "d,u", "z,u"), "line 6: 'z' is not the name of a task"),
        ("", ("needs.csv", "d,u", "d,q"), "line 6: 'q' is not a block of blocks.csv"),
        ("", ("blocks.csv", "w,", "u,"), "line 4: 'u' is the block of an earlier row"),
        ("", ("blocks.csv", "1,3", "1,4"), "line 2: '4' must be empty, or a rank from 0 to 3"),
        ("", ("blocks.csv", "size,owner", "owner,GB"), "must have the columns"),
    ],
)
def test_a_fault_is_named_and_nothing_is_written(run, flags, change, text):
    if change:
        Path(change[0]).write_text(FILES[change[0]].replace(*change[1:]))
    done = run(f"tasks.csv {flags or '--needs needs.csv --blocks blocks.csv'}")
    assert (done.exit_code, Path("out").exists()) == (2, False)
    assert text in done.stderr


def test_advice_is_a_note_and_part_of_the_json(run):
    done = run("- --json --speeds 1,1,1,0.001", input="1\n" * 6)
    (advice,) = json.loads(done.stdout)["advice"]
    assert "pass --min-tasks 1" in advice
    assert advice in done.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_json_object_of_costs(run, encoding):
    costs = dict(zip(["a.py::é[1, 2]", *"bcdef"], COSTS, strict=True))
    text = json.dumps(costs, indent=4, ensure_ascii=False).encode(encoding)
    Path(".test_durations").write_bytes(text)
    for done in (run(".test_durations --json"), run("- --json", input=text)):
        check(done)
        assert read_assignment("out").names == list(costs)


@pytest.mark.parametrize(
    ("content", "text"),
    [
        ('{"a": 1,\n"b": 2,}', "line 2: this is not JSON"),
        ('{"a": 1,\n"b": 2}\n{"c": 1}', "line 3: this is not JSON"),
        ('{"a": true}', "the cost of 'a' must be a number"),
        ('{"a": NaN}', "the cost of 'a' must be a number"),
        ('{"a": {"b": 1}}', "the cost of 'a' must be a number"),
        ('{"a": 1, "a": 2}', "'a' twice"),
        ("{}", "holds no costs"),
    ],
)
def test_bad_json(run, content, text):
    assert text in run("-", input=content).stderr


@pytest.mark.parametrize("columns", ["x", "x,y", "x,y,GB", "x,x,x"])
def test_the_plot_takes_any_dimensions_and_phases(run, columns):
    pytest.importorskip("matplotlib")
    flags = f"--coordinate-columns {columns} --phase-columns cpu,gpu --topology 2x2"
    assert run(f"tasks.csv {flags} --plot map.svg").exit_code == 0
    assert "the ranks' regions" in Path("map.svg").read_text()


def test_the_map_tells_neighbours_apart_and_leaves_holes_white():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    from bmatch.balancer._regions import draw_regions

    cells = np.argwhere(np.ones((40, 40)))
    cells = cells[np.abs(cells - 19.5).max(axis=1) > 4]
    # Twenty ranks a row: with as many colours in turn, every rank would look like the next row's.
    owner = (cells // 2) @ [20, 1]
    draw_regions(axes := figure.add_subplot(), cells.astype(float), owner, 400)
    picture = np.asarray(axes.images[0].get_array()).transpose(1, 0, 2)
    colours = picture[20::40, 20::40]
    is_white = (colours == 1).all(axis=2)
    assert is_white[9:11, 9:11].all() and not is_white.ravel()[owner].any()
    is_hole = ~np.isin(np.arange(400), owner).reshape(20, 20)
    for grid, hole in ((colours, is_hole), (colours.transpose(1, 0, 2), is_hole.T)):
        assert ((grid[1:] != grid[:-1]).any(axis=2) | hole[1:] | hole[:-1]).all()
