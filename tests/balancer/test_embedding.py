"""Compiles programs as a user would, with the flags from `bmatch info`."""

import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

from bmatch.balancer import assign, plan_schedule
from tests.balancer.programs import (
    COSTS,
    EXAMPLES,
    RELEASED,
    ROOT,
    as_input,
    assert_same,
    check_locality,
    require,
    run,
)

HERE = Path(__file__).parent
NATIVE = ROOT / "balancer/native"
STRICT = {"cc": "-std=c99", "gfortran": "-std=f2008"}


@pytest.fixture
def build(bmatch, tmp_path):
    def compile_program(source, *ours):
        compiler = "cc" if source.suffix == ".c" else "gfortran"
        require(compiler)
        if compiler == "cc":
            before = shlex.split(bmatch("info", "--cflags").stdout)
        else:
            before = [bmatch("info", "--fortran-module").stdout.strip()]
        libs = shlex.split(bmatch("info", "--libs").stdout + os.environ.get("LDFLAGS", ""))
        strict = [STRICT[compiler], "-pedantic", "-Wall", "-Werror"]
        run(compiler, *strict, *(ours or before), source, *libs, "-o", "program", cwd=tmp_path)
        return tmp_path / "program"

    return compile_program


@pytest.mark.parametrize("source", ["balance.c", "balance.f90"])
def test_the_example_gives_pythons_answer_and_reports_bad_costs(build, source):
    program = build(EXAMPLES / source)
    assert_same(run(program, input=as_input(30, COSTS), env={}), assign(COSTS, 30))
    done = subprocess.run(program, input=as_input(2, [1, -1]), capture_output=True, text=True)
    assert done.returncode == 2
    assert "a cost is negative" in done.stderr


@pytest.mark.parametrize("compiler", ["cc", "mpicc.openmpi"])
def test_the_top_of_the_source_folder_is_the_whole_library(tmp_path, compiler):
    require(compiler)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-ffp-contract=off", "-pthread"]
    run(compiler, *flags, "-c", *NATIVE.glob("*.c"), cwd=tmp_path)
    objects = list(tmp_path.glob("*.o"))
    link = [compiler, *flags, f"-I{NATIVE}", *objects]
    run(*link, EXAMPLES / "balance.c", "-lm", "-o", tmp_path / "program")
    assert_same(run(tmp_path / "program", input=as_input(30, COSTS)), assign(COSTS, 30))
    if compiler != "cc":
        run(*link, EXAMPLES / "on_ranks.c", "-lm", "-o", tmp_path / "on_ranks")


def test_each_source_includes_the_headers_that_it_needs():
    require("cc")
    sources = [path for path in NATIVE.glob("*/*.[ch]") if path.parent.name != "mpi"]
    run("cc", "-std=c99", "-Wall", "-Werror", "-fsyntax-only", *sources)


@pytest.mark.parametrize("source", ["statuses.c", "limits.c"])
def test_c_gets_a_status_for_every_fault(build, source):
    run(build(HERE / source))


def test_locality_ends_cleanly_wherever_memory_runs_out_or_it_is_stopped(build, bmatch):
    wrapped = "-Wl,--wrap=calloc,--wrap=free"
    run(build(HERE / "failures.c", wrapped, *shlex.split(bmatch("info", "--cflags").stdout)))


@pytest.mark.parametrize(
    ("version", "source"),
    [
        ("0.1", "statuses.c"),
        ("0.1", "guarded.c"),
        ("0.2", "released/0.2/limits.c"),
        ("0.2", "guarded.c"),
    ],
)
def test_a_copy_of_a_released_header_still_works(build, version, source):
    run(build(HERE / source, f"-I{RELEASED / version}"))


@pytest.mark.parametrize(("version", "source"), [("0.1", "options.f90"), ("0.2", "limits.f90")])
def test_a_copy_of_a_released_module_still_works(build, version, source):
    old = run(build(HERE / source, RELEASED / version / "bmatch.f90"))
    assert old == run(build(HERE / source))


def test_fortran_passes_locality_phases_and_resources(build):
    check_locality(run(build(HERE / "locality.F90", "-fcheck=all", NATIVE / "bmatch.f90")))


def test_fortran_passes_every_limit(build):
    costs, sizes = [9, 7, 5, 4, 3, 1], [1, 2, 3, 1, 2, 3]
    traffic = np.zeros((6, 6))
    traffic[[0, 5, 3], [5, 2, 4]] = 10, 20, 40
    result = assign(
        costs,
        3,
        sizes=sizes,
        capacity=[9, 9, 8],
        block=[0, 0, 1, -1, 1, 0],
        block_sizes=[2, 3],
        previous=[0, 0, 0, 1, 1, -1],
        pinned=np.arange(6) == 1,
        apart=[-1, -1, 5, -1, 5, -1],
        traffic=traffic,
        move_costs=sizes,
        max_moves=6.5,
    )
    plan = plan_schedule(costs, 2, dynamic=0.5, speeds=[1, 2])
    expected = [0, *result.owner, *result.memory, result.off_rank_traffic, result.moved]
    expected += [
        1,
        2,
        1,
        2,
        1,
        0,
        *plan.owner,
        *np.concatenate(plan.bundles) + 1,
        len(plan.bundles),
    ]
    assert list(map(float, run(build(HERE / "limits.f90")).split())) == expected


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
