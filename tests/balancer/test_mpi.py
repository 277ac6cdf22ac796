"""The scripts beside this file run on every rank, and make their own assertions."""

from pathlib import Path

import pytest

HERE = Path(__file__).parent


def run(mpiexec, n_ranks, script, *arguments):
    pytest.importorskip("mpi4py")
    # Through mpi4py, a failed assertion aborts the other ranks.
    done = mpiexec(n_ranks, "-m", "mpi4py", HERE / script, *arguments)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("finished") == n_ranks


@pytest.mark.parametrize("n_ranks", [1, 2, 3, 4])
def test_assign_collective(mpiexec, n_ranks):
    run(mpiexec, n_ranks, "ranks_collective.py")


def test_assign_collective_with_locality_phases_and_resources(mpiexec):
    run(mpiexec, 4, "ranks_locality.py")


@pytest.mark.parametrize("n_ranks", [1, 2, 3])
def test_parallel_scf(mpiexec, n_ranks, monkeypatch):
    pytest.importorskip("pyscf")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    run(mpiexec, n_ranks, "ranks_scf.py")


def test_rank_0_leads_excited_states_stability_hessians_and_newton(mpiexec, monkeypatch):
    pytest.importorskip("pyscf")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    run(mpiexec, 2, "ranks_response.py")


@pytest.mark.parametrize(
    ("n_ranks", "one_node", "threads"),
    [(1, True, "multiple"), (3, True, "multiple"), (3, False, "multiple"), (2, False, "single")],
)
def test_ranks_draw_each_task_once(mpiexec, n_ranks, one_node, threads, monkeypatch, tmp_path):
    # MPICH then treats each rank as a node of its own.
    monkeypatch.setenv("MPIR_CVAR_NOLOCAL", str(int(not one_node)))
    run(mpiexec, n_ranks, "ranks_schedule.py", tmp_path, threads)


def test_the_rebalancer_on_one_rank(mpiexec):
    run(mpiexec, 1, "ranks_rebalancer.py", "all", 6)


def test_the_rebalancer_finds_the_nodes(mpiexec, monkeypatch):
    # MPICH then treats the even ranks as one node, and the odd ones as another.
    monkeypatch.setenv("MPIR_CVAR_NUM_CLIQUES", "2")
    run(mpiexec, 4, "ranks_rebalancer.py", "nodes")
