"""However a text is cut into chunks, they equal what `read_table` gives."""

import gzip
import random

import pytest

from bmatch.core._runtime.executor import Executor
from bmatch.io._chunks import ChunkConfig

from .chunked import in_chunks, whole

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


@pytest.mark.parametrize("seed", range(150))
def test_random_text(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "t.csv"
    data, options = random_file(rng)
    path.write_bytes(data)
    config = ChunkConfig(1 + len(data) // rng.choice([1, 3, 20, 60]), head_rows=rng.choice([1, 9]))
    found = in_chunks(path, config, Executor(rng.choice([1, 1, 3])), **options)
    assert found == whole(path, **options)
