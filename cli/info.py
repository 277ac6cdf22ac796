"""bmatch info"""

import click

from .output import json_option, print_summary


def _mpi_library() -> str | None:
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split())


@click.command("info")
@json_option
def command(as_json: bool) -> None:
    """Show the version, threads, vector path and MPI library."""
    from importlib.metadata import version

    from ..core import _runtime
    from ..core.threads import resolve_threads

    summary = {
        "version": version("bmatch"),
        "openmp": _runtime.has_openmp(),
        "threads": resolve_threads(),
        "vector_path": _runtime.vector_path(),
        "mpi": _mpi_library(),
    }
    print_summary(summary, as_json)
