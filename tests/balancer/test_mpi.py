"""The scripts beside this file run on every rank, and make their own assertions."""

from pathlib import Path

import pytest

HERE = Path(__file__).parent


def run(mpiexec, n_ranks, script):
    pytest.importorskip("mpi4py")
    # Through mpi4py, a failed assertion aborts the other ranks.
    done = mpiexec(n_ranks, "-m", "mpi4py", HERE / script)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("finished") == n_ranks


@pytest.mark.parametrize("n_ranks", [1, 2, 3, 4])
def test_assign_collective(mpiexec, n_ranks):
    run(mpiexec, n_ranks, "ranks_collective.py")


@pytest.mark.parametrize("n_ranks", [1, 2, 3])
def test_parallel_scf(mpiexec, n_ranks, monkeypatch):
    pytest.importorskip("pyscf")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    run(mpiexec, n_ranks, "ranks_scf.py")
