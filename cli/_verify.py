"""bmatch verify"""

from contextlib import nullcontext
from typing import TYPE_CHECKING

import click

from ._output import json_option, print_summary, progress_bar, threads_option
from ._policy_options import policy_options
from ._ranks import on_ranks
from ._table_options import listed

if TYPE_CHECKING:
    from ..anonymity._policy.policy import Policy
    from ..core._runtime.mpi import Comm

CHECK_FAILED = 1


@click.command("verify")
@click.argument("source", metavar="IN")
@click.argument("release", metavar="OUT")
@policy_options
@click.option("--allow-removed", is_flag=True, help="OUT may leave out some rows of IN.")
@threads_option
@json_option
@on_ranks
def command(
    source: str,
    release: str,
    policy: "Policy",
    allow_removed: bool,
    n_threads: int | None,
    as_json: bool,
    comm: "Comm | None",
) -> None:
    """Check from the two tables alone that OUT hides each person of IN among k rows.

    Give the flags or the policy that `bmatch anonymize` had; the reading flags describe IN. It
    names the strongest model that holds, and --model demands one. The exit status is 0 if the
    guarantee holds, 1 if it does not, and 2 for bad input. Under `mpiexec`, the ranks share the
    work. With --series, OUT must have the rows that the series has published, and each batch of
    those must hide its people as they were then.
    """
    from ..anonymity import verify_file
    from ..io._columns import printable

    is_first = comm is None or comm.rank == 0
    with progress_bar() if is_first else nullcontext() as progress:
        verdict = verify_file(
            source,
            release,
            policy,
            n_threads=n_threads,
            progress=progress,
            comm=comm,
            allow_removed=allow_removed,
        )
    summary = verdict.summary
    if not as_json:
        reason = None if verdict.ok else printable(verdict.reason)
        summary = {
            key: listed(value) if isinstance(value, list) else value
            for key, value in (summary | {"reason": reason, "warnings": None}).items()
            if value is not None
        }
        if "disclosed" in summary:
            summary["disclosed"] = (
                f"{verdict.disclosed} with a sensitive value that follows from counting their rows"
            )
    if is_first:
        print_summary(summary, as_json)
    if comm is not None:
        # A launcher may end rank 0, before it has printed, as soon as another rank fails.
        comm.Barrier()
    if not verdict.ok:
        raise click.exceptions.Exit(CHECK_FAILED)
