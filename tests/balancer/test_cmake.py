"""Builds the C library and the examples with CMake, in each way that the manual offers."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from bmatch.balancer import assign, library_dir, plan_schedule
from tests.balancer.programs import (
    COSTS,
    EXAMPLES,
    OPEN_MPI,
    RELEASED,
    ROOT,
    as_input,
    assert_same,
    check_locality,
    check_mesh,
    require,
    run,
)

UNOPTIMISED = "-DCMAKE_BUILD_TYPE=Debug"  # optimising the library takes most of a test's time


def cmake(source, build, *options):
    require("cmake", "cc")
    run("cmake", "-S", source, "-B", build, *options)
    run("cmake", "--build", build)


def check_examples(folder):
    speeds = np.linspace(1, 3, 30)
    assert_same(run(folder / "balance_c", input=as_input(30, COSTS)), assign(COSTS, 30))
    output = run(folder / "balance_cpp", input=as_input(30, COSTS, speeds))
    assert_same(output, assign(COSTS, 30, speeds=speeds, max_tasks=None))
    check_mesh(run(folder / "mesh_c"))
    if shutil.which("gfortran"):
        assert_same(run(folder / "balance_fortran", input=as_input(9, COSTS)), assign(COSTS, 9))


@pytest.mark.parametrize("option", [f"-Dbmatch_DIR={library_dir()}", "-DBMATCH_FROM=fetch"])
def test_the_examples_build_on_the_python_package_and_through_fetchcontent(tmp_path, option):
    require("c++")
    cmake(EXAMPLES, tmp_path, option, UNOPTIMISED)
    check_examples(tmp_path)


def test_a_c_compiler_alone_installs_what_find_package_finds(tmp_path):
    require("c++")
    absent = [f"-DCMAKE_{language}_COMPILER=absent" for language in ("CXX", "Fortran")]
    cmake(ROOT, tmp_path / "build", *absent, "-DCMAKE_C_FLAGS=-Wall -Wextra -pedantic -Werror")
    run("cmake", "--install", tmp_path / "build", "--prefix", tmp_path / "first")
    shutil.rmtree(tmp_path / "build")
    prefix = (tmp_path / "first").rename(tmp_path / "moved")
    cmake(EXAMPLES, tmp_path / "examples", f"-DCMAKE_PREFIX_PATH={prefix}")
    check_examples(tmp_path / "examples")


def check_on_ranks(output, n_ranks):
    tasks = np.arange(20 * n_ranks)
    costs = 1 + tasks * tasks % 97 + tasks
    rows = sorted((word, int(task), int(rank)) for word, task, rank in map(str.split, output))
    assert [task for _, task, _ in rows] == [*tasks, *tasks]
    assigned, ran = np.array([rank for *_, rank in rows]).reshape(2, -1)
    expected = assign(costs, n_ranks, sizes=1 + tasks % 4, capacity=52, previous=tasks // 20)
    assert assigned.tolist() == expected.owner.tolist()
    fixed = plan_schedule(costs, n_ranks).owner
    assert ((ran == fixed) | (fixed < 0)).all()


def test_the_mpi_examples_build_through_add_subdirectory_and_run(tmp_path):
    require("c++", "mpicc.openmpi", "mpifort.openmpi", "mpiexec.openmpi")
    cmake(EXAMPLES, tmp_path, "-DBMATCH_MPI=ON", "-DMPI_EXECUTABLE_SUFFIX=.openmpi", UNOPTIMISED)
    check_examples(tmp_path)
    for program in ("on_ranks_c", "on_ranks_fortran"):
        output = run("mpiexec.openmpi", "-n", "3", tmp_path / program, env=os.environ | OPEN_MPI)
        check_on_ranks(output.splitlines(), 3)
    output = run(
        "mpiexec.openmpi", "-n", "4", tmp_path / "particles", "40", env=os.environ | OPEN_MPI
    )
    figures = {name: float(x.rstrip("%")) for name, x in map(str.split, output.splitlines())}
    assert 0 < figures["moved"] < 5
    assert figures["imbalance"] < 5
    assert figures["cut"] <= 2 * 128 + 3


def test_the_mpi_part_builds_from_an_installed_library(tmp_path):
    require("c++", "mpicc.openmpi", "mpiexec.openmpi")
    cmake(ROOT, tmp_path / "build", UNOPTIMISED)
    run("cmake", "--install", tmp_path / "build", "--prefix", tmp_path / "prefix")
    options = "-DBMATCH_MPI=ON", "-DMPI_EXECUTABLE_SUFFIX=.openmpi"
    cmake(EXAMPLES, tmp_path / "examples", f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}", *options)
    program = tmp_path / "examples/on_ranks_c"
    output = run("mpiexec.openmpi", "-n", "3", program, env=os.environ | OPEN_MPI)
    check_on_ranks(output.splitlines(), 3)


@pytest.mark.parametrize("one_node", [True, False])
def test_the_mpi_part_draws_while_rank_0_computes(tmp_path, one_node):
    compiler, launcher = (Path(sys.executable).with_name(name) for name in ("mpicc", "mpiexec"))
    require("cc", compiler, launcher)
    folder, program = library_dir(), tmp_path / "ranks"
    sources = [Path(__file__).with_name("ranks.c"), *folder.glob("mpi_*.c"), folder / "libbmatch.a"]
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-pthread", f"-I{folder}"]
    run(compiler, *flags, *sources, *os.environ.get("LDFLAGS", "").split(), "-lm", "-o", program)
    apart = {"MPIR_CVAR_NOLOCAL": str(int(not one_node)), "MPIEXEC_TIMEOUT": "60"}
    run(launcher, "-n", "3", program, tmp_path / "signal", env=os.environ | apart)


@pytest.fixture
def on_ranks(tmp_path):
    """Builds sources against today's MPI part, and runs the program."""
    require("mpicc.openmpi", "mpifort.openmpi", "mpiexec.openmpi")
    run("mpicc.openmpi", "-c", *library_dir().glob("mpi_*.c"), cwd=tmp_path)
    library = [*tmp_path.glob("*.o"), library_dir() / "libbmatch.a", "-lm", "-pthread"]
    library += os.environ.get("LDFLAGS", "").split()

    def build_and_run(n_ranks, compiler, *sources):
        run(f"{compiler}.openmpi", "-DON_RANKS", *sources, *library, "-o", "program", cwd=tmp_path)
        program = tmp_path / "program"
        return run("mpiexec.openmpi", "-n", str(n_ranks), program, env=os.environ | OPEN_MPI)

    return build_and_run


def test_copies_of_the_released_mpi_header_and_module_still_work(on_ranks):
    old = RELEASED / "0.2"
    on_ranks(2, "mpicc", f"-I{old}", Path(__file__).with_name("guarded.c"))
    sources = old / "bmatch.f90", old / "bmatch_mpi.f90", EXAMPLES / "on_ranks.f90"
    check_on_ranks(on_ranks(3, "mpifort", *sources).splitlines(), 3)


def test_fortran_passes_locality_phases_and_resources_collectively(on_ranks):
    modules = library_dir() / "bmatch.f90", library_dir() / "bmatch_mpi.f90"
    program = Path(__file__).with_name("locality.F90")
    check_locality(on_ranks(2, "mpifort", "-ffree-line-length-none", *modules, program))
