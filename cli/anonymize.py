"""bmatch anonymize"""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .output import json_option, print_summary, progress_bar, threads_option
from .policy_options import Request, assignments, policy_options
from .table_options import listed, note, table_options

if TYPE_CHECKING:
    from ..anonymity.release import Release
    from ..anonymity.steward.plan import Plan
    from ..anonymity.steward.policy import ColumnPolicy
    from ..core.progress import Progress

_POSITIVE = click.FloatRange(min=0, min_open=True)


def _weight_flags(given: tuple[str, ...]) -> Iterator["ColumnPolicy"]:
    from ..anonymity.steward.policy import ColumnPolicy

    for name, text in assignments("--weight", given):
        try:
            weight = float(text)
        except ValueError:
            weight = math.nan
        if not 0 < weight < math.inf:
            raise click.BadParameter(f"{text!r} is not a positive number", param_hint="--weight")
        yield ColumnPolicy(name, weight=weight, place="--weight")


def _check_outputs(source: str, output: str, reports: tuple[str, ...], request: Request) -> None:
    from ..core.io.atomic import check_output

    if Path(output).suffix.lower() in (".xlsx", ".xls", ".ods", ".zip"):
        raise ValueError(f"{output} would not be what its name says; write .csv or .parquet")
    for report in reports:
        if Path(report).suffix.lower() not in (".json", ".html", ".htm"):
            raise ValueError(f"the name of the report {report} must end in .html or .json")
    # A shell's `< people.csv` is an input too.
    taken = ["/dev/stdin" if source == "-" else source, *request.files()]
    taken = [path for path in taken if path and Path(path).is_file()]
    for path in reports if output == "-" else (output, *reports):
        check_output(path, taken)
        taken.append(path)


def _reports(
    paths: tuple[str, ...],
    plan: "Plan",
    release: "Release",
    n_threads: int | None,
    progress: "Progress | None",
) -> dict[str, str]:
    """The text of each report. Its candidates per person are the verifier's count."""
    if not paths:
        return {}
    from ..anonymity import verify
    from ..anonymity.steward.page import render_page
    from ..anonymity.steward.report import build_report

    arguments: dict[str, Any] = plan.arguments() | {"model": release.model}
    verdict = verify(
        plan.file.table, release.table, plan.k, **arguments, n_threads=n_threads, progress=progress
    )
    if not verdict.ok:
        raise RuntimeError(f"nothing was written, since the release fails: {verdict.reason}")
    report = build_report(plan, release, verdict.candidates)
    as_json = json.dumps(report, indent=2, allow_nan=False) + "\n"
    return {
        path: as_json if path.lower().endswith(".json") else render_page(report) for path in paths
    }


def _write(
    output: str,
    plan: "Plan",
    release: "Release",
    reports: dict[str, str],
    progress: "Progress | None",
) -> None:
    from ..core.io.atomic import atomic_write
    from ..core.io.tables import write_table

    # The reports take their names only once the release has, so a failure leaves neither.
    with ExitStack() as pending:
        for path, text in reports.items():
            stream = pending.enter_context(atomic_write(path, private=True))
            stream.write(text.encode())
            stream.flush()
        write_table(
            output,
            release.table,
            replace(plan.file.dialect, header=True),
            escape_formulas=plan.policy.formulas == "escape",
            progress=progress,
        )


def _for_people(summary: dict[str, Any]) -> dict[str, Any]:
    from ..anonymity.steward.report import describe_risk
    from ..core.io.columns import printable

    lowest, highest, cells = summary["k_min"], summary["k_max"], summary["cells"]
    by_column = summary["column_loss"].items()
    lines = {
        "rows": summary["rows"],
        "k": lowest if lowest == highest else f"{lowest} to {highest}",
        "quasi": listed(summary["quasi"]),
        "kept": listed(summary["kept"]),
        "dropped": listed(summary["dropped"]),
        "masked_cells": f"{summary['masked_cells']} of {cells}",
    }
    if summary["generalised_cells"]:
        lines["generalised_cells"] = f"{summary['generalised_cells']} of {cells}"
    lines |= {
        "loss": round(summary["value"], 3),
        "lower_bound": round(summary["bound"], 3),
        "gap": summary["gap"],
        "utility": f"{summary['utility']:.1%}",
        "column_loss": listed([f"{name} {loss:.1%}" for name, loss in by_column]),
        "model": summary["model"],
        "guarantee": summary["guarantee"],
        "risk": describe_risk(summary),
    }
    if summary["advice"]:
        lines["advice"] = printable(summary["advice"])
    if summary["formula_cells"]:
        fate = "were written as they are" if summary["formulas"] == "keep" else "got an apostrophe"
        lines["formulas"] = f"{summary['formula_cells']} cells that a spreadsheet would run {fate}"
    return lines


def _publish(
    output: str,
    reports: tuple[str, ...],
    plan: "Plan",
    release: "Release",
    n_threads: int | None,
    as_json: bool,
) -> None:
    from ..anonymity.steward.report import summarise
    from ..core.io.formulas import count_formulas
    from ..core.io.tables import is_parquet_name

    with plan.errors_by_line(), progress_bar() as progress:
        texts = _reports(reports, plan, release, n_threads, progress)
    is_text = not is_parquet_name(output, plan.file.dialect)
    summary = summarise(plan, release) | {
        "formulas": plan.policy.formulas,
        "formula_cells": count_formulas(release.table) if is_text else 0,
    }
    on_stdout = output in ("-", "/dev/stdout")
    # On a terminal, a bar would draw over the rows.
    with nullcontext() if on_stdout else progress_bar() as progress:
        _write(output, plan, release, texts, progress)
    print_summary(summary if as_json else _for_people(summary), as_json, err=on_stdout)


@click.command("anonymize")
@click.argument("source", metavar="IN")
@click.option("-o", "--output", metavar="OUT", required=True, help="The release; - is stdout.")
@policy_options
@click.option(
    "--weight", metavar="COLUMN=W", multiple=True, help="A column's share in the loss [default: 1]."
)
@click.option(
    "--report", "reports", metavar="FILE", multiple=True, help="A report, as .html or .json."
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    help="For tests: a repeatable release, which the seed's holder can unshuffle.",
)
@click.option("--method", metavar="NAME", help="auto or variational [default: auto].")
@click.option("--cover-method", metavar="NAME", help="The b-edge cover solver of the iterations.")
@click.option("--epsilon", type=_POSITIVE, metavar="X", help="The smoothing of the iterations.")
@click.option("--budget", type=_POSITIVE, metavar="T", help="Candidates a row, as a multiple of k.")
@click.option("--max-iter", type=click.IntRange(min=1), metavar="N", help="The most iterations.")
@click.option(
    "--checkpoint",
    metavar="DIR",
    help="Save finished steps here, and resume from them. As secret as IN.",
)
@threads_option
@json_option
@table_options
def command(
    source: str,
    output: str,
    request: Request,
    weight: tuple[str, ...],
    reports: tuple[str, ...],
    seed: int | None,
    checkpoint: str | None,
    n_threads: int | None,
    as_json: bool,
    reading: dict[str, Any],
    **solver: Any,
) -> None:
    """Write a version of the table IN in which each person hides among k rows.

    By default nobody's row can be guessed with a chance above 1/k, even by someone who knows
    everyone's quasi-identifiers.

    IN is CSV, TSV or Parquet, plain or gzipped; - is stdin. With --quasi, columns that are in
    neither --quasi nor --keep are dropped. `bmatch inspect` helps to choose. Under `mpiexec`, the
    ranks share the work.

    \b
    bmatch anonymize people.csv -o public.csv -k 5 --quasi age,zip --keep diagnosis
    bmatch anonymize people.csv -o public.csv --config policy.yaml --report report.html
    """
    from ..anonymity import anonymize
    from ..core.mpi import broadcast_object, guarded, launched_world

    settings = {key: value for key, value in solver.items() if value is not None}
    world = launched_world()
    is_first = world is None or world.rank == 0
    try:
        with guarded(world) as comm:
            # Only the first rank has the launcher's stdin, and only it need see the files.
            read = None
            if is_first:
                request = replace(request, flags=(*request.flags, *_weight_flags(weight)))
                _check_outputs(source, output, reports, request)
                read = request.plan(source, reading, n_threads)
            plan = broadcast_object(comm, read)
            with plan.errors_by_line(), progress_bar() if is_first else nullcontext() as progress:
                release = anonymize(
                    plan.file.table,
                    plan.k,
                    weights=plan.weights or None,
                    random_state=seed,
                    n_threads=n_threads,
                    comm=comm,
                    checkpoint=checkpoint,
                    progress=progress,
                    **plan.arguments(),
                    **{**plan.policy.solver, **settings},
                )
    except click.ClickException as error:
        if is_first:
            raise
        raise click.exceptions.Exit(error.exit_code) from error
    # The other ranks have succeeded by now, so a failure of theirs cannot cut the writing short.
    if is_first:
        _publish(output, reports, plan, release, n_threads, as_json)
        if seed is not None:
            note("whoever knows or guesses --seed can undo the shuffle; publish without it")
        if checkpoint is not None:
            note(f"the checkpoint {checkpoint} can undo the shuffle; delete it when you are done")
