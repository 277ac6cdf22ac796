"""Chunks of pipes, of formats that are read whole, of inputs that change, and on several ranks."""

import gzip
import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bmatch.io import write_table
from bmatch.io._chunks import ChunkConfig, Input
from bmatch.io._options import Options

from .chunked import ALONE, in_chunks, opened, whole

TABLE = pa.table({"n": range(600), "word": ["x", "y", "z"] * 200})
SMALL = ChunkConfig(chunk_bytes=500, chunk_cells=200, head_rows=5)


@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.parquet"])
def test_standard_input_and_pipes(tmp_path, monkeypatch, name):
    write_table(path := tmp_path / name, TABLE)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    found = in_chunks("-", SMALL)
    assert found["table"] == whole(path)["table"]
    assert found["places"][0].startswith("standard input, ")
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        pool.submit(pipe.write_bytes, path.read_bytes())
        assert in_chunks(pipe, SMALL)["table"] == found["table"]


def test_a_gzip_file_that_ends_early(tmp_path):
    (path := tmp_path / "t.gz").write_bytes(gzip.compress(b"a,b\n" + b"1,2\n" * 99)[:-9])
    assert in_chunks(path) == whole(path)
    assert "incomplete gzip" in whole(path)


@pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc")
def test_temporary_files_are_private_and_go_with_the_table(tmp_path):
    def spilled():
        links = [link for link in Path("/proc/self/fd").iterdir() if link.exists()]
        return [link.stat() for link in links if link.readlink().parent == spill]

    write_table(path := tmp_path / "t.csv.gz", TABLE)
    (spill := tmp_path / "spill").mkdir()
    with ExitStack() as files:
        Input(path, ALONE, files, spill).table(Options())
        assert [(found.st_mode & 0o777, found.st_nlink) for found in spilled()] == [(0o600, 0)]
    assert not spilled()


def test_a_pipe_can_be_laid_out_again_with_other_options(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("n\né\nb\n".encode("utf-16"))))
    with ExitStack() as files:
        file = Input("-", ALONE, files)
        with pytest.raises(ValueError, match="nothing after"):
            file.table(Options(skip_lines=9))
        for skipped, first in enumerate("éb"):
            table = file.table(Options(header=True, skip_rows=skipped))
            assert table.read(0).table["n"][0].as_py() == first


@pytest.mark.parametrize("name", ["t.xlsx", "t.sav"])
def test_formats_that_are_read_whole(tmp_path, name):
    if name == "t.sav":
        pytest.importorskip("pyreadstat")
    write_table(path := tmp_path / name, TABLE)
    assert in_chunks(path, SMALL) == whole(path)
    for limit, amount in ((1000, "at least"), (10**5, "about")):
        with (
            ExitStack() as files,
            pytest.raises(MemoryError, match=f"read whole; that needs {amount} .* Parquet"),
        ):
            Input(path, ALONE, files).table(Options(), limit)
    with ExitStack() as files:
        table = Input(path, ALONE, files).table(Options(), 10**6)
        assert table.held_whole


def replace(path):
    (other := path.with_name(".other")).write_bytes(path.read_bytes())
    other.replace(path)


def append(path):
    with path.open("ab") as stream:
        stream.write(b"1,x\n")


def rewrite(path):
    path.write_bytes(path.read_bytes()[::-1])


@pytest.mark.parametrize("change", [replace, append, rewrite, Path.unlink])
@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.parquet", "folder"])
def test_an_input_that_changes(tmp_path, name, change):
    path = tmp_path / ("0.parquet" if name == "folder" else name)
    write_table(path, TABLE)
    os.utime(path, (0, 0))  # a file system's clock may not advance within this test
    with opened(tmp_path if name == "folder" else path, SMALL) as table:
        for number in range(len(table.owners)):
            table.read(number)
        assert table.finish() == []
        change(path)
        for step in (lambda: table.read(1), table.finish):
            with pytest.raises(ValueError, match="changed while it was being read"):
                step()


def test_a_file_that_joins_a_folder(tmp_path):
    pq.write_table(TABLE, tmp_path / "0.parquet")
    with opened(tmp_path, ChunkConfig()) as table:
        table.read(0)
        pq.write_table(TABLE, tmp_path / "1.parquet")
        with pytest.raises(ValueError, match="changed while it was being read"):
            table.finish()


def test_on_three_ranks(mpiexec, tmp_path):
    done = mpiexec(3, "-m", "mpi4py", Path(__file__).with_name("chunks_on_ranks.py"), tmp_path)
    assert done.returncode == 0, done.stderr
