"""bmatch info"""

import click

from ._output import json_option, print_summary


def _mpi_library() -> str | None:
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split())


def _build_settings() -> dict[str, str]:
    import shlex

    from ..balancer import library_dir

    folder = library_dir()
    return {
        "cflags": shlex.quote(f"-I{folder}"),
        "fortran_module": str(folder / "bmatch.f90"),
        "libs": shlex.join([f"-L{folder}", "-lbmatch", "-lm"]),
        "cmake_dir": str(folder),
    }


@click.command("info")
@click.option("--cflags", is_flag=True, help="Print the compiler flags for bmatch.h.")
@click.option("--libs", is_flag=True, help="Print the linker flags for the C library.")
@click.option("--cmake-dir", is_flag=True, help="Print the folder to give CMake as bmatch_DIR.")
@click.option("--fortran-module", is_flag=True, help="Print the path of bmatch.f90.")
@json_option
def command(as_json: bool, **wanted: bool) -> None:
    """Show the version, threads, vector path and MPI library, or how to link the balancer."""
    if any(wanted.values()):
        found = {key: value for key, value in _build_settings().items() if wanted[key]}
        if as_json:
            print_summary(found, as_json)
        else:
            click.echo(" ".join(found.values()))
        return

    from importlib.metadata import version

    from ..core._runtime import _features
    from ..core._runtime.threads import resolve_threads

    summary = {
        "version": version("bmatch"),
        "openmp": _features.has_openmp(),
        "threads": resolve_threads(),
        "vector_path": _features.vector_path(),
        "mpi": _mpi_library(),
    }
    print_summary(summary, as_json)
