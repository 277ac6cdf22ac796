"""Run under mpiexec with an empty folder: on several ranks, too, chunks equal the whole table."""

import os
import sys
from datetime import datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from chunked import in_chunks, opened, whole
from mpi4py import MPI

from bmatch.core._runtime.executor import Executor
from bmatch.io import write_table
from bmatch.io._chunks import ChunkConfig

SMALL = ChunkConfig(chunk_bytes=900, chunk_cells=200, head_rows=5)
SHARED, ON_RANK_0 = ["t.csv", "t.parquet", "folder"], ["t.csv.gz", "t.xlsx"]


def write_inputs():
    seen = [datetime(2020, 1, 1, hour=at == 450) for at in range(600)]
    table = pa.table({"n": range(600), "note": ["x", "two\nlines", "z"] * 200, "seen": seen})
    for name in ("t.csv", *ON_RANK_0):
        write_table(name, table)
    pq.write_table(table, "t.parquet", row_group_size=150)
    pq.write_to_dataset(table, "folder", partition_cols=["note"])
    rows = "a,b\n" + "1,2\n" * 600
    Path("joined.csv").write_text(rows * 2, "utf-8-sig")
    Path("ragged.csv").write_text(rows + "1\n" + rows)
    Path("open.csv").write_text(rows + '1,"2\n' + rows)


def main(folder):
    ranks = Executor(2, comm=MPI.COMM_WORLD)
    os.chdir(folder)
    if ranks.rank == 0:
        write_inputs()
    ranks.comm.Barrier()
    for name in (*SHARED, *ON_RANK_0, "joined.csv", "ragged.csv", "open.csv"):
        assert in_chunks(name, SMALL, ranks) == whole(name), name
    for name in (*SHARED, *ON_RANK_0):
        with opened(name, SMALL, ranks) as table:
            assert set(table.owners) == set(range(ranks.size if name in SHARED else 1)), name

    # Only rank 0 sees the input.
    expected = {name: whole(name) for name in SHARED}
    os.chdir("folder" if ranks.rank else ".")
    for name in SHARED:
        assert in_chunks(name, SMALL, ranks) == expected[name], name
    with opened("t.csv", SMALL, ranks) as table:
        if ranks.rank == 0:
            Path("t.csv").unlink()
        with pytest.raises(ValueError, match="changed while"):
            table.finish()
    with pytest.raises(FileNotFoundError):
        opened("t.csv", SMALL, ranks).__enter__()


if __name__ == "__main__":
    main(sys.argv[1])
