"""Faults that users of similar tools have met, where no one package's tests cover them."""

import io
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pyarrow as pa
import scipy.sparse as sp

from bmatch.cli._output import progress_bar
from bmatch.core import Coverage, b_matching, maximize
from bmatch.io._tables import parse_table

WITHOUT_MPI = """
from bmatch import anonymity
from bmatch import balancer
from bmatch import core
from bmatch import graphlearn
from bmatch.cli.main import main

assert balancer.assign([1, 2, 3], 2).value == 3
assert core.b_matching(([0], [1]), 1).value == 1
main()
"""


def test_numpy_b_a_self_loop_and_a_fractional_weight():
    result = b_matching(([0, 0], [0, 1], [9, 0.5]), np.array([1, 1]))
    assert (result.edges.tolist(), result.value) == ([[0, 1]], 0.5)


def test_selection_among_millions_of_rows():
    n = 2_000_000
    weights = np.ones(n)
    weights[[5, n - 1]] = 3, 2
    result = maximize(Coverage(sp.eye_array(n, format="csr"), weights), 2)
    assert result.indices.tolist() == [5, n - 1]


def test_mpi4py_without_an_mpi_library(tmp_path):
    (tmp_path / "mpi4py").mkdir()
    (tmp_path / "mpi4py" / "__init__.py").touch()
    (tmp_path / "mpi4py" / "MPI.py").write_text("raise RuntimeError('cannot load MPI library')")
    (tmp_path / "sets.dat").write_text("1 2\n3\n")

    def run(program, **variables):
        command = [sys.executable, "-c", program, "select", "sets.dat", "-k", "1"]
        env = os.environ | variables
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    alone = run(WITHOUT_MPI)
    assert alone.returncode == 0, alone.stderr
    launched = run("from bmatch.cli.main import main; main()", PMI_SIZE="2")
    assert launched.returncode == 2 and "cannot load MPI library" in launched.stderr


def test_a_csv_of_85_mb_takes_linear_memory_and_shows_a_bar(monkeypatch):
    row, n_rows = b"1234567,a street of some length,a town,1970-01-01\n", 1_700_000
    raw = b"id,street,town,born\n" + row * n_rows
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    held = pa.total_allocated_bytes()
    with progress_bar() as progress:
        tracemalloc.start()
        try:
            table = parse_table(raw, "large.csv", progress=progress).table
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert len(table) == n_rows
    assert peak + pa.total_allocated_bytes() - held < 5 * len(raw)
    assert "reading" in terminal.getvalue()
