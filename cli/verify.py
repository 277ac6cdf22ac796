"""bmatch verify"""

from typing import TYPE_CHECKING, Any

import click

from .output import json_option, print_summary, progress_bar, threads_option
from .policy_options import Request, policy_options
from .table_options import listed, note, table_options

if TYPE_CHECKING:
    import pyarrow as pa

    from ..anonymity.steward.plan import Plan

CHECK_FAILED = 1
CAVEAT = "The two tables show that such a secret draw of rows exists, not that it was made."


def _hint_at_kept_columns(plan: "Plan", released: "pa.Table") -> None:
    """A forgotten --keep makes a sound release fail, since kept columns then count as known."""
    import pyarrow.compute as pc

    assumed = set(plan.unlisted)
    untouched = [
        name
        for name in plan.quasi
        if name in assumed and pc.all(pc.is_in(released[name], plan.file.table[name])).as_py()
    ]
    if 0 < len(untouched) < len(plan.quasi):
        note(f"nothing is masked in {listed(untouched)}; name columns that were kept in --keep")


@click.command("verify")
@click.argument("source", metavar="IN")
@click.argument("release", metavar="OUT")
@policy_options
@threads_option
@json_option
@table_options
def command(
    source: str,
    release: str,
    request: Request,
    n_threads: int | None,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Check from the two tables alone that OUT hides each person of IN among k rows.

    Give the flags or the policy that `bmatch anonymize` had; the reading flags describe IN. It
    names the strongest model that holds, and --model demands one. The exit status is 0 if the
    guarantee holds, 1 if it does not, and 2 for bad input.
    """
    from ..anonymity import verify
    from ..anonymity._models.choice import MODELS
    from ..anonymity.steward.audit import by_line, column_fault, narrow_to_release, read_release
    from ..core.io.columns import printable
    from ..core.mpi import is_spare_rank

    if is_spare_rank():
        return
    if source == release == "-":
        raise ValueError("only one of IN and OUT can be standard input")
    plan = request.plan(source, reading, n_threads)
    released = read_release(release, plan)
    plan = narrow_to_release(plan, released)
    reason, fewest, model = column_fault(plan, released), None, None
    if reason is None:
        with plan.errors_by_line(), progress_bar() as progress:
            verdict = verify(
                plan.file.table,
                released,
                plan.k,
                **plan.arguments(),
                n_threads=n_threads,
                progress=progress,
            )
        model = verdict.model
        if verdict.ok:
            fewest = int(verdict.candidates.min())
        else:
            reason = by_line(verdict.reason, plan)
            _hint_at_kept_columns(plan, released)
    quasi = set(plan.quasi)
    summary = {
        "ok": reason is None,
        "reason": reason,
        "model": model,
        "guarantee": None if reason or model is None else MODELS[model].sentence(plan.k),
        "caveat": None if reason else CAVEAT,
        "rows": len(plan.k),
        "quasi": plan.quasi,
        "kept": [name for name in released.column_names if name not in quasi],
        "fewest_candidates": fewest,
    }
    if not as_json:
        summary = {
            key: listed(value) if isinstance(value, list) else value
            for key, value in (summary | {"reason": reason and printable(reason)}).items()
            if value is not None
        }
    print_summary(summary, as_json)
    if reason is not None:
        raise click.exceptions.Exit(CHECK_FAILED)
