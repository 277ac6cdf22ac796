import gzip

import pytest

from bmatch.core import read_transactions

CLEAN = "3 10 7\n7\n\n500 3 3\n"
SETS = [{3, 7, 10}, {7}, set(), {3, 500}]


def sets_in(path, **options):
    matrix, items, _ = read_transactions(path, **options)
    assert (matrix.data == 1).all()
    return [set(items[row != 0]) for row in matrix.toarray()]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.rstrip().encode(),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", " \r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" ", "\t ").encode(),
        CLEAN.replace(" ", "\u00a0").encode(),
        b'3,10,"7"\n7,,\n,,\n500;003;3\n',
        f"# baskets\n@CONVERTED\n\n{CLEAN}\n\n".encode(),
    ],
)
def test_files_as_they_are_saved(tmp_path, content):
    (tmp_path / "sets.dat").write_bytes(content)
    assert sets_in(tmp_path / "sets.dat") == SETS


def test_line_numbers_pass_over_comments(tmp_path):
    (tmp_path / "sets.dat").write_text("% top\n1 2\n# middle\n\n3\n")
    assert read_transactions(tmp_path / "sets.dat").lines.tolist() == [2, 4, 5]


def test_named_items(tmp_path):
    (tmp_path / "baskets.csv").write_text('green tea, milk\n"milk",\n')
    assert sets_in(tmp_path / "baskets.csv", separator=",") == [{"green tea", "milk"}, {"milk"}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2\n# note\n3 milk\n", "line 3: 'milk' is not an item number"),
        ("1 2.5\n", "line 1: '2.5'"),
        ("1 -1 2\n", "line 1: '-1'"),
        ("1 " + "9" * 30, "not an item number"),
        ("", "no transactions"),
        ("# only this", "no transactions"),
    ],
)
def test_bad_files_name_the_line(tmp_path, content, message):
    (tmp_path / "sets.dat").write_text(content)
    with pytest.raises(ValueError, match=message):
        read_transactions(tmp_path / "sets.dat")
