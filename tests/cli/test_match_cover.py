import json
import subprocess
import sys

import pytest

PATH = "ann,bob,2\nbob,=cy,3\n=cy,dee,2\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.csv").write_text(PATH)
    return tmp_path


def test_match_writes_the_users_own_ids_as_text(bmatch, folder):
    done = bmatch("match", "g.csv", "-b", 1, "-o", "out.csv", "--json")
    summary = json.loads(done.stdout)
    assert (done.exit_code, summary["value"], summary["edges"]) == (0, 4, 2)
    assert (folder / "out.csv").read_text() == "source,target,weight\n'=cy,dee,2\nann,bob,2\n"


def test_numbered_files_keep_their_numbers_through_a_pipe(bmatch):
    done = bmatch("cover", "-", "-b", 1, "-o", "-", input="p sp 3 2\na 3 1 0.1\na 2 3 7\n")
    assert done.stdout == "source,target,weight\n1,3,0.1\n2,3,7\n"
    assert "gap" in done.stderr
    again = bmatch("match", "-", "-b", 2, "--json", input=done.stdout)
    assert json.loads(again.stdout)["value"] == 7.1


@pytest.mark.parametrize(
    ("content", "default"),
    [
        ("bob 2\n=cy 2\nann 1\ndee 0\n", []),
        ("vertex;b\r\ndee;0\r\nann;1,0\r\n", ["-b", 2]),
        ("2\n1\n2\n0\n", []),
        ("Limits for May,,\n,,\nb,note,Vertex\n0,x,dee\n1,y,ann\n", ["-b", 2]),
    ],
)
def test_b_from_a_file(bmatch, folder, content, default):
    (folder / "b.txt").write_text(content)
    done = bmatch("match", "g.csv", "--b-file", "b.txt", *default, "--json")
    assert json.loads(done.stdout)["value"] == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ann 1\n", "no b for vertex '=cy'"),
        ("ann 1\neve 1\n", "line 2: the graph has no vertex 'eve'"),
        ("ann 1\nbob -1\n", "line 2: b must be a whole number"),
        ("ann 1\nann 2\n", "line 1: vertex 'ann' comes again"),
        ("1\n1\n", "2 values for 4 vertices"),
    ],
)
def test_a_bad_b_file(bmatch, folder, content, message):
    (folder / "b.txt").write_text(content)
    done = bmatch("cover", "g.csv", "--b-file", "b.txt")
    assert done.exit_code == 2 and message in done.stderr


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["cover", "g.csv", "-b", 2], "at the degree with --clip"),
        (["match", "g.csv", "-b", -1], "-1 is not in the range"),
        (["match", "g.csv"], "-b N or --b-file"),
        (["match", "g.csv", "-b", 1, "--method", "blossom"], "must be one of 'auto'"),
        (["match", "none.csv", "-b", 1], "none.csv: No such file"),
        (["match", "-", "-b", 1], "with --symmetrize 'max'"),
    ],
)
def test_bad_input_leaves_no_output(bmatch, folder, args, message):
    done = bmatch(*args, "-o", "out.csv", input="1 2 3\n2 1 4\n")
    assert (done.exit_code, done.stdout) == (2, "") and message in done.stderr
    assert [path.name for path in folder.iterdir()] == ["g.csv"]


def test_the_input_is_never_overwritten(bmatch, folder):
    assert bmatch("match", "g.csv", "-b", 1, "-o", "./g.csv").exit_code == 2
    assert (folder / "g.csv").read_text() == PATH


def test_a_doubt_about_the_file_is_a_note(bmatch):
    done = bmatch("match", "-", "-b", 1, input="person,friend\na,b\nb,c\nc,a\n")
    assert done.exit_code == 0
    assert done.stderr.startswith("Note: ") and "pass --header" in done.stderr


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from bmatch.cli.main import cli; cli(['--help'], standalone_mode=False);"
        "sys.exit(bool({'numpy', 'pyarrow', 'rich'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
