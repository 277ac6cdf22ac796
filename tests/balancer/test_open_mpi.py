"""Under Open MPI, whose windows can be switched off, and which has Fortran."""

import os
import sys
from pathlib import Path

import pytest

from bmatch.balancer import library_dir
from tests.balancer.programs import OPEN_MPI, require, run

HERE = Path(__file__).parent
NO_WINDOWS = {"OMPI_MCA_osc": "^sm,rdma,pt2pt,ucx,monitoring"}


def launch(n_ranks, *command, **variables):
    require("mpiexec.openmpi")
    options = "--timeout", "100", "--mca", "mpi_yield_when_idle", "1", "-n", str(n_ranks)
    return run("mpiexec.openmpi", *options, *command, env=os.environ | OPEN_MPI | variables)


def launch_python(n_ranks, script, *arguments, **variables):
    mpi4py = pytest.importorskip("mpi4py")
    if not any(Path(mpi4py.__file__).parent.glob("MPI.openmpi.*")):
        pytest.skip("this mpi4py is built for one MPI only")
    command = sys.executable, "-m", "mpi4py", HERE / script, *arguments
    output = launch(n_ranks, *command, MPI4PY_MPIABI="openmpi", **variables)
    assert output.count("finished") == n_ranks


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    require("mpicc.openmpi")
    folder = tmp_path_factory.mktemp("library")
    run("mpicc.openmpi", "-c", *library_dir().glob("mpi_*.c"), cwd=folder)
    flags = ["-lm", "-pthread", *os.environ.get("LDFLAGS", "").split()]
    return [*folder.glob("*.o"), library_dir() / "libbmatch.a", *flags]


@pytest.mark.parametrize(
    ("threads", "without_window"),
    [("multiple", "all"), ("single", "all"), ("multiple", "last"), ("single", "none")],
)
def test_c_runs_schedules_with_or_without_a_window(library, tmp_path, threads, without_window):
    program = tmp_path / "program"
    run("mpicc.openmpi", f"-I{library_dir()}", HERE / "ranks_schedule.c", *library, "-o", program)
    variables = NO_WINDOWS if without_window == "all" else {}
    output = launch(3, program, tmp_path / "signal", threads, without_window, **variables)
    assert output == "finished\n"


@pytest.mark.parametrize(("n_ranks", "threads"), [(1, "multiple"), (3, "multiple"), (3, "single")])
def test_python_runs_schedules_without_a_window(tmp_path, n_ranks, threads):
    launch_python(n_ranks, "ranks_schedule.py", tmp_path, threads, "no window", **NO_WINDOWS)


@pytest.mark.parametrize("source", ["ranks_options.f90", "ranks_rebalancer.f90"])
def test_fortran_on_ranks(library, tmp_path, source):
    require("mpifort.openmpi")
    modules = library_dir() / "bmatch.f90", library_dir() / "bmatch_mpi.f90"
    sources = *modules, HERE / source
    run("mpifort.openmpi", *sources, *library, "-o", "program", cwd=tmp_path)
    assert launch(2, tmp_path / "program") == "finished\n"


# More ranks than cores wait for each other far less here than under MPICH.
@pytest.mark.parametrize(("n_ranks", "arguments"), [(4, "drift"), (4, "all 24"), (7, "all 24 33")])
def test_the_rebalancer_in_python(n_ranks, arguments):
    launch_python(n_ranks, "ranks_rebalancer.py", *arguments.split())


def test_the_rebalancer_in_c_fails_on_all_ranks_or_none(library, tmp_path):
    program, wrapped = tmp_path / "program", "-Wl,--wrap=calloc"
    source = HERE / "ranks_rebalancer.c"
    run("mpicc.openmpi", f"-I{library_dir()}", source, *library, wrapped, "-o", program)
    assert launch(3, program) == "finished\n"
