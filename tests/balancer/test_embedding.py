"""Compiles programs as a user would, with the flags from `bmatch info`."""

import os
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from bmatch.balancer import assign

HERE = Path(__file__).parent
EXAMPLES = HERE.parent.parent / "examples/balancer"
COSTS = np.random.default_rng(0).lognormal(size=500)
STRICT = {"cc": "-std=c99", "gfortran": "-std=f2008"}


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def require(*tools):
    for tool in tools:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")


@pytest.fixture
def build(bmatch, tmp_path):
    def compile_program(source):
        compiler = "cc" if source.suffix == ".c" else "gfortran"
        require(compiler)
        if compiler == "cc":
            before = shlex.split(bmatch("info", "--cflags").stdout)
        else:
            before = [bmatch("info", "--fortran-module").stdout.strip()]
        libs = shlex.split(bmatch("info", "--libs").stdout + os.environ.get("LDFLAGS", ""))
        strict = [STRICT[compiler], "-pedantic", "-Wall", "-Werror"]
        run(compiler, *strict, *before, source, *libs, "-o", "program", cwd=tmp_path)
        return tmp_path / "program"

    return compile_program


def as_input(n_ranks, costs, speeds=()):
    return f"{len(costs)} {n_ranks}\n" + "".join(f"{x:.17g}\n" for x in [*costs, *speeds])


def assert_same(output, expected):
    assert list(map(float, output.split())) == [expected.value, expected.bound, *expected.owner]


@pytest.mark.parametrize("source", ["balance.c", "balance.f90"])
def test_the_example_gives_pythons_answer_and_reports_bad_costs(build, source):
    program = build(EXAMPLES / source)
    assert_same(run(program, input=as_input(30, COSTS), env={}), assign(COSTS, 30))
    done = subprocess.run(program, input=as_input(2, [1, -1]), capture_output=True, text=True)
    assert done.returncode == 2
    assert "a cost is negative" in done.stderr


def test_cmake_builds_the_cpp_example_and_the_fortran_one(bmatch, tmp_path):
    require("cmake", "c++")
    folder = bmatch("info", "--cmake-dir").stdout.strip()
    run("cmake", "-S", EXAMPLES, "-B", tmp_path, f"-Dbmatch_DIR={folder}")
    run("cmake", "--build", tmp_path)
    speeds = np.linspace(1, 3, 30)
    output = run(tmp_path / "balance_cpp", input=as_input(30, COSTS, speeds))
    assert_same(output, assign(COSTS, 30, speeds=speeds, max_tasks=None))
    if shutil.which("gfortran"):
        assert_same(run(tmp_path / "balance_fortran", input=as_input(9, COSTS)), assign(COSTS, 9))


def test_c_gets_a_status_for_every_fault(build):
    run(build(HERE / "statuses.c"))


def test_fortran_passes_every_option(build):
    costs = [40, 7, 5, 4, 3, 1]
    moved = assign(
        costs,
        2,
        max_tasks=[4, 5],
        speeds=[1, 2],
        initial_loads=[0, 3],
        previous=[0, 0, 0, 1, 1, -1],
        max_moves=2,
        tolerance=0,
    )
    greedy = assign(costs, 2, max_tasks=None, method="submodular")
    expected = [0, *moved.owner, *moved.loads, moved.moves, 0, *greedy.owner, 1, 1, 2, 1]
    assert list(map(float, run(build(HERE / "options.f90")).split())) == expected


@pytest.mark.parametrize("source", ["read_assignment.c", "read_assignment.f90"])
@pytest.mark.parametrize("names", [["a 1,", '"b\n2 / ""x""",', "é,"], [""] * 3])
def test_a_few_lines_read_the_commands_file(bmatch, build, source, names):
    table = "".join(f"{name}{cost}\n" for name, cost in zip(names, [2, 5, 3], strict=True))
    written = bmatch("assign", "-", "-p", 2, "-o", "-", input=table).stdout
    ranks = run(build(EXAMPLES / source), input=written, encoding="utf-8").split()
    assert list(map(int, ranks)) == assign([2, 5, 3], 2).owner.tolist()
