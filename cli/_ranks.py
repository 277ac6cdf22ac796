"""How the copies of a command that a launcher has started work together."""

import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import click

from ._table_options import note

if TYPE_CHECKING:
    from ..core._runtime.mpi import Comm

_OWN = ("n_threads", "memory_limit", "spill_dir", "mpi")
"""What may differ from rank to rank."""
_WRITTEN = ("output", "reports", "checkpoint", "series")


def _facts(context: click.Context) -> Iterator[tuple[str, Any]]:
    """What must be the same on all ranks; None where this rank cannot tell."""
    from ..io._atomic import glance

    yield "the command", context.info_name
    for parameter in context.command.params:
        if parameter.name is None or parameter.name in _OWN:
            continue
        is_option = isinstance(parameter, click.Option)
        name = max(parameter.opts, key=len) if is_option else parameter.human_readable_name
        value = context.params.get(parameter.name)
        yield name, repr(value)
        if isinstance(value, str) and parameter.name not in _WRITTEN:
            yield f"the content of {value}", glance(value)


def _check_alike(comm: "Comm", context: click.Context) -> None:
    known: dict[str, tuple[int, Any]] = {}
    for rank, facts in enumerate(comm.allgather(list(_facts(context)))):
        for name, value in facts:
            if value is None:
                continue
            first, theirs = known.setdefault(name, (rank, value))
            if theirs != value:
                raise ValueError(
                    f"ranks {first} and {rank} differ in {name}, but ranks share one job; give all "
                    "the same arguments, or pass --no-mpi to let each do its own"
                )


def _world(wanted: bool | None) -> "Comm | None":
    """Ends the command on a rank that can have no part in it."""
    from ..core._runtime import launch

    found = None if wanted is False else launch.detect_launch()
    if found is None and not wanted:
        return None
    if found is not None and not wanted and launch.is_spent():
        cause = "an earlier program has used the one start of MPI that a launcher allows"
        if found.rank == 0:
            note(f"{cause}, so this command runs on rank 0 alone; launch each command by itself")
            return None
        note(f"rank {found.rank} has not run this command: {cause}. --no-mpi runs it on every rank")
        raise click.exceptions.Exit(0)
    comm = launch.start_world(found)
    return comm if comm.size > 1 else None


def on_ranks(function: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command `comm`: the launcher's ranks, which all have its arguments, or None."""

    @click.option(
        "--mpi/--no-mpi",
        default=None,
        envvar="BMATCH_MPI",
        help="Share the job among a launcher's ranks [default: detected; or BMATCH_MPI].",
    )
    @functools.wraps(function)
    def command(mpi: bool | None, **options: Any) -> Any:
        if (comm := _world(mpi)) is not None:
            _check_alike(comm, click.get_current_context())
        return function(comm=comm, **options)

    return command


def on_first_rank(function: Callable[..., Any]) -> Callable[..., Any]:
    """Run a command on rank 0, and end it on the others in the same way."""

    @functools.wraps(function)
    def command(comm: "Comm | None", **options: Any) -> None:
        if comm is None:
            function(**options)
            return
        from ..core._runtime.mpi import shared_errors

        status = 0
        with shared_errors(comm):
            try:
                if comm.rank == 0:
                    function(**options)
            except click.exceptions.Exit as ending:
                status = ending.exit_code
        raise click.exceptions.Exit(comm.bcast(status))

    return on_ranks(command)
