"""However a text is cut into chunks, they equal what `read_table` gives."""

import gzip
import random

import pytest

from bmatch.core._runtime.executor import Executor
from bmatch.io._chunks import ChunkConfig
from bmatch.io._limits import MAX_CELL_BYTES

from .chunked import in_chunks, opened, whole

CELLS = ["1", "25", "3.5", "", " x ", "Zoë", "NA", '5" nail', '""', '"a,b;c"', '"say ""hi"""']
MULTILINE = ['"two\nlines"', '"a\r\nb\rc"', '"\n\n1,2,3\n"']
FLAWS = ['"open', '"x"y', "1,2,3,4,5,6", "7", "", ",,,", "Total,1,2", "id,b,c", '"1,2\n3",4,5']
FLAGS = ["no_quotes", "keep_spaces", "keep_blank_rows", "keep_trailing_separators", "lenient"]
ENCODINGS = ["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]


def random_file(rng):
    """The bytes of a table with some of the flaws that files have, and options to read it with."""
    separator, ending = rng.choice(",,,;\t"), rng.choice(["\n", "\n", "\r\n", "\r"])
    cells = CELLS + MULTILINE * rng.choice([0, 0, 1, 8])
    tail = "," * (rng.random() < 0.3)
    n_rows = rng.choice([0, 1, 2, 30, 500, 900])
    rows = [f"{at},{rng.choice(cells)},{rng.choice(cells)}{tail}" for at in range(n_rows)]
    for flaw in rng.choices([*FLAWS, "1,2,3,4"], k=rng.choice([0, 0, 1, 2])):
        rows.insert(rng.choice([len(rows), rng.randint(0, len(rows))]), flaw)
    rows += [rng.choice(["", ",,,"])] * rng.choice([0, 0, 1, 200])
    above = rng.choice([[], [], ["Ward 7", ""], ["sep=,"], [""] * 90])
    header = rng.choice([["id,b,c" + tail]] * 6 + [[], ["id,b,B" + tail]])
    text = ending.join([*above, *header, *rows]) + rng.choice([ending, ""])
    data = text.replace(",", separator).encode(rng.choice(ENCODINGS))
    if rng.random() < 0.05:
        at = rng.randint(0, len(data))
        data = data[:at] + b"\xd8" + data[at:]
    options = {flag: True for flag in FLAGS if rng.random() < 0.1}
    for skip in ("skip_lines", "skip_rows", "skip_footer"):
        options |= {skip: rng.choice([0, 1, 2, 450])} if rng.random() < 0.12 else {}
    options |= {"line_end": ending} if rng.random() < 0.15 else {}
    return gzip.compress(data) if rng.random() < 0.15 else data, options


@pytest.mark.parametrize("seed", range(80))
def test_random_text(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "t.csv"
    data, options = random_file(rng)
    path.write_bytes(data)
    config = ChunkConfig(1 + len(data) // rng.choice([1, 3, 20, 60]), head_rows=rng.choice([1, 9]))
    found = in_chunks(path, config, Executor(rng.choice([1, 1, 3])), **options)
    assert found == whole(path, **options)


ROWS = [f"{at},x,y" for at in range(600)]
LONG = "1,2,3\n" * (MAX_CELL_BYTES // 5)
SPANNING = ['1,"a\nb",c'] * 299
SWALLOWING = '1,"a,b\n2,c",d'


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["a,b,c,", *(row + "," for row in ROWS), "1,2,3,4"], "column4"),
        (
            ["a,b,c", *ROWS, "Total,1,2", *[",,"] * 3000],
            "line 602: this looks like a row of totals",
        ),
        (["a,b,c", *ROWS, "note", *[""] * 3000], "--skip-footer 1 if it is a footnote"),
        (["a,b,c", "1,x,y", "1,2", *ROWS, '1,"x"y,z'], "line 604: a quoted cell goes on"),
        (["a,b,c", *ROWS, "a,b,c", *ROWS, "a,b,c"], "line 602 repeats the header"),
        (["a,b,c", *ROWS, *SPANNING, SWALLOWING], "line 1200 seems to hold whole rows"),
        (["a,b,c", *ROWS, *SPANNING, *SPANNING[:1], SWALLOWING], "'notes': []"),
        (["a,b,c", *ROWS, '1,"x', LONG, LONG], "line 602: a quote opens a cell"),
        (["a,b,c", *ROWS, '1,"x', LONG, LONG, 'x",z'], "line 602: a cell is longer"),
        (["a,b,c", *ROWS, '1,"x', LONG, LONG, '1,"x",z'], "line 602: a quoted cell goes on"),
        (["a,b,c", "1,e\u0301,y", *ROWS, "1,\uac00\u11a8,y"], "\uac01"),
        (["# made by", "# a b", *(f"{at} 0.5" for at in range(600))], "comments at the top"),
    ],
    ids=lambda value: ascii(value) if isinstance(value, str) else "",
)
def test_what_depends_on_distant_rows(tmp_path, lines, expected):
    path = tmp_path / "t.csv"
    path.write_text("\n".join(lines), "utf-8")
    found = in_chunks(path, ChunkConfig(path.stat().st_size // 30, head_rows=1))
    assert found == whole(path)
    assert expected in str(found)


def test_a_code_page_that_shows_only_in_the_last_row(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes(("a,b,c\n" + "1,x,y\n" * 30_000 + "2,Zoë,y\n").encode("cp1252"))
    found = in_chunks(path, ChunkConfig(2**14))
    assert found["table"]["b"][-1] == "Zoë"
    assert found["notes"] == ["not UTF-8; read as cp1252 (--encoding overrides)"]


@pytest.mark.parametrize("ending", ["\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_chunks_stay_small_where_most_line_ends_are_quoted(tmp_path, ending, pack):
    row = f'1,"{ending * 20}"{ending}'
    (path := tmp_path / "t.csv").write_bytes(pack((f"a,b{ending}" + row * 400).encode("utf-16")))
    with opened(path, ChunkConfig(10 * len(row))) as table:
        sizes = [len(table.read(at).table) for at in range(len(table.owners))]
    assert sum(sizes) == 400
    assert max(sizes) <= 11
