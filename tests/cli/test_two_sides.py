import json

import pytest

SHARED = "pupil,topic,score\n1,1,7\n1,2,3\n2,2,6\n2,3,1\n3,3,5\n"
SQUARE = "%%MatrixMarket matrix coordinate real general\n3 3 5\n1 1 7\n1 2 3\n2 2 6\n2 3 1\n3 3 5\n"
COSTS = "driver,route,cost\nzoe,east,2\nzoe,west,7\nal,east,6\nal,west,3\n"
TABLE = ",am,pm\nzoe,6,2\nal,5,1\nmo,0,7\n"


@pytest.fixture
def match(bmatch):
    def run(content, *flags):
        done = bmatch("match", "-", "-o", "-", "--json", *flags, input=content)
        assert done.exit_code == 0, done.stderr
        *notes, summary = done.stderr.splitlines()
        return done.stdout.splitlines(), json.loads(summary), " ".join(notes)

    return run


@pytest.mark.parametrize("content", [SHARED, SQUARE])
def test_two_sides_that_share_ids(match, content):
    lines, summary, notes = match(content, "--bipartite")
    assert (lines[1:], summary["value"], notes) == (["1,1,7", "2,2,6", "3,3,5"], 18, "")
    assert "3 of the 5 entries" in (notes := match(content, "-b", 1)[2]) and "--bipartite" in notes


def test_both_directions_suggest_two_sides(bmatch, match):
    content = SHARED + "2,1,9\n"
    assert "pass --bipartite" in bmatch("match", "-", "-b", 1, input=content).stderr
    assert match(content, "--source-b", 2, "--target-b", 2)[1]["value"] == 30


def test_costs_keep_their_sides_and_names(match):
    lines, summary, notes = match(COSTS, "--minimize")
    assert lines == ["driver,route,cost", "al,west,3", "zoe,east,2"] and "largest" in notes
    assert [summary[f"{role}_column"] for role in ("source", "target", "weight")] == lines[0].split(
        ","
    )
    _, summary, notes = match(COSTS, "-b", 1)
    assert summary["value"] == 13 and "--minimize" in notes
    _, summary, notes = match(COSTS, "--minimize", "--source-at-least", 2, "--target-b", 2)
    assert (summary["value"], notes) == (18, "")


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("% bip unweighted\n% 3 2 2\n1 1\n2 2\n1 2\n", ["1,1,1", "2,2,1"]),
        ("% sym positive\n1 2 5 1600000000\n2 3 4 1600000007\n", ["1,2,5"]),
        (",source,target\n0,x,y\n1,y,z\n2,z,w\n", ["z,w,1", "x,y,1"]),
        (",tutor,pupil\n0,5,8\n1,5,9\n2,6,8\n", ["5,9,1", "6,8,1"]),
        (
            "Source,Target,Type,Id\nw,x,Directed,1\nx,y,Directed,9\ny,z,Directed,2\n",
            ["w,x,1", "y,z,1"],
        ),
        ("from,to,time\n1,2,1500000000\n2,3,1500000009\n3,4,1500000001\n", ["1,2,1", "3,4,1"]),
        ("from,to,time\n1,2,15\n2,3,45\n3,4,15\n", ["2,3,45"]),
        ("rating,film,viewer\n4,10,20\n2,10,21\n", ["10,20,4"]),
        ("cost,driver,route\n2,zoe,east\n7,zoe,west\n", ["zoe,west,7"]),
        ("fit,film,viewer\n0.5,10,20\n0.75,10,21\n", ["10,21,0.75"]),
        (TABLE, ["mo,pm,7", "zoe,am,6"]),
        (",0,1\n0,1,9\n1,8,NA\n", ["0,1,9", "1,0,8"]),
        ("p asn 4 3\nn 2\nn 4\na 2 1 5\na 2 3 1\na 4 1 2\n", ["2,1,5"]),
        ("a b {'weight': 2.5, 'colour': 'red'}\nb c {}\n", ["a,b,2.5"]),
        ("%%MatrixMarket matrix coordinate real symmetric\n% 3 3 2\n2 1 4\n3 2 5\n", ["2,3,5"]),
        ("5 2\n1 2 3\n2 4 6\n", ["2,4,6"]),
        ("4 2\n1 2\n3 4\n", ["1,2,1", "3,4,1"]),
    ],
)
def test_files_as_other_tools_write_them(match, content, edges):
    assert match(content, "-b", 1)[0][1:] == edges


def test_a_first_line_that_may_count_is_noted_and_can_be_kept(match):
    assert "--no-header" in match("4 2\n1 2\n3 4\n", "-b", 1)[2]
    assert match("4 2\n1 2\n3 4\n", "-b", 1, "--no-header")[1]["input_edges"] == 3


@pytest.mark.parametrize(
    "content",
    [
        "0,5\n5,0\n",
        "0 5\n5 0\n",
        "who;a;b\nx;0;5,5\ny;;0\n",
        "a,b\n0,inf\n5,0\n",
        "x,0,5\ny,5,0\n",
    ],
)
def test_a_matrix_with_or_without_names_keeps_its_zeros(match, content):
    summary = match(content, "--matrix", "--minimize")[1]
    assert (summary["edges"], summary["value"], summary["sources"]) == (2, 0, 2)


def test_a_matrix_in_a_workbook_and_limits_by_name(bmatch, tmp_path):
    import pandas as pd

    pd.DataFrame({"am": [6, 5], "pm": [2, 1]}, ["zoe", "al"]).to_excel(tmp_path / "m.xlsx")
    (tmp_path / "b.csv").write_text("am,2\n")
    flags = "--matrix", "--b-file", tmp_path / "b.csv", "-b", 1, "--json"
    assert json.loads(bmatch("match", tmp_path / "m.xlsx", *flags).stdout)["value"] == 11


def test_alpha_spreads_the_weight(match):
    lines, summary, _ = match(",a,b\nx,9,9\ny,9,8\n", "--target-b", 2, "--alpha", 0.5)
    assert lines[1:] == ["x,a,9", "y,b,8"] and summary["method"] == "local_lazy"


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (TABLE, ["--matrix", "--at-least", 1], "rows 'al', 'mo', 'zoe' add up to 3"),
        (TABLE, ["--matrix", "--alpha", 0.5, "--minimize"], "--alpha does not go with --minimize"),
        (TABLE + "al,1,1\n", ["--matrix"], "two rows are called 'al'"),
        (TABLE + "ed,1,x\n", ["--matrix"], "line 5"),
    ],
)
def test_errors(bmatch, content, flags, message):
    done = bmatch("match", "-", *flags, input=content)
    assert done.exit_code == 2 and message in done.stderr
