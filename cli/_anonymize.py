"""bmatch anonymize"""

import math
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from ._output import json_option, print_summary, progress_bar, size_in_bytes, threads_option
from ._policy_options import assignments, policy_options
from ._ranks import on_ranks
from ._table_options import listed, note

if TYPE_CHECKING:
    from ..anonymity._policy.policy import ColumnPolicy, Policy

_POSITIVE = click.FloatRange(min=0, min_open=True)


def _weight_flags(given: tuple[str, ...]) -> Iterator["ColumnPolicy"]:
    from ..anonymity._policy.policy import ColumnPolicy

    for name, text in assignments("--weight", given):
        try:
            weight = float(text)
        except ValueError:
            weight = math.nan
        if not 0 < weight < math.inf:
            raise click.BadParameter(f"{text!r} is not a positive number", param_hint="--weight")
        yield ColumnPolicy(name, weight=weight, place="--weight")


def _secrets_left(seed: int | None, checkpoint: str | None) -> Iterator[str]:
    if seed is not None:
        yield "whoever knows or guesses --seed can undo the shuffle; publish without it"
    if checkpoint is not None:
        yield f"the checkpoint {checkpoint} can undo the shuffle; delete it when you are done"


def _for_people(summary: dict[str, Any]) -> dict[str, Any]:
    from ..anonymity._report.summary import (
        describe_disclosure,
        describe_filled,
        describe_guesser,
        describe_population,
        describe_removed,
        describe_risk,
        describe_search,
    )
    from ..anonymity._series.wording import describe_gaps, describe_series
    from ..io._columns import printable

    if not summary["quasi"]:
        lines = {key: summary[key] for key in ("rows", "people")[: 1 + bool(summary["person"])]}
        lines |= {key: listed(summary[key]) for key in ("quasi", "kept", "pseudonyms", "dropped")}
        lines = describe_series(summary["series"]) | lines if "series" in summary else lines
        return lines | {"guarantee": summary["guarantee"]} | _closing_lines(summary)
    lowest, highest, cells = summary["k_min"], summary["k_max"], summary["cells"]
    by_column, worst = summary["column_loss"].items(), summary["worst_column"]
    levels = summary["levels"].items()
    lines = {
        "rows": summary["rows"],
        **({"removed": describe_removed(summary)} if summary["protect"] == "persons" else {}),
        **({} if summary["person"] is None else {"people": summary["people"]}),
        "k": lowest if lowest == highest else f"{lowest} to {highest}",
        "quasi": listed(summary["quasi"]),
        "kept": listed(summary["kept"]),
        **({"pseudonyms": listed(summary["pseudonyms"])} if summary["pseudonyms"] else {}),
        **({"sample_weight": listed([weight])} if (weight := summary["sample_weight"]) else {}),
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
        **({"loses_most": listed([f"{worst['name']} {worst['loss']:.1%}"])} if worst else {}),
        "column_loss": listed([f"{name} {loss:.1%}" for name, loss in by_column]),
        **({"levels": listed([f"{name} {level}" for name, level in levels])} if levels else {}),
        "model": summary["model"],
        "guarantee": summary["guarantee"],
        "risk": describe_risk(summary),
    }
    if series := summary.get("series"):
        if len(series["batches"]) > 1:
            del lines["lower_bound"]
            lines["gap"] = describe_gaps(series)
        lines = describe_series(series) | lines
    if summary["population_risk"]:
        lines["population_risk"] = describe_population(summary)
    if summary["guesser"]:
        lines["guessed"] = describe_guesser(summary)
    if summary["sensitive"]:
        lines["disclosed"] = describe_disclosure(summary)
    if summary["widened_for_values"] is not None:
        lines["rerun"] = describe_search(summary)
    if summary["filled"]:
        lines["filled"] = describe_filled(summary)
    if summary["advice"]:
        lines["advice"] = printable(summary["advice"])
    return lines | _closing_lines(summary)


def _closing_lines(summary: dict[str, Any]) -> dict[str, str]:
    lines = {}
    if summary["formula_cells"]:
        fate = "were written as they are" if summary["formulas"] == "keep" else "got an apostrophe"
        lines["formulas"] = f"{summary['formula_cells']} cells that a spreadsheet would run {fate}"
    if count := len(summary["warnings"]):
        lines["warnings"] = f"{count}, in the notes on standard error"
    return lines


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
    "--filled",
    metavar="FILE",
    help="A second table, with donors' values in the widened cells. It is not k-anonymous: it "
    "shows every rare value, its rows may be true of nobody, and it hints at who is in it.",
)
@click.option(
    "--codebook",
    metavar="FILE",
    help="An .html page for analysts, to publish with OUT and any filled table: their columns and "
    "cells, and how to read them.",
)
@click.option(
    "--key-file",
    metavar="FILE",
    help="Keeps the key of pseudonyms and shifts, for the same in other files; made if absent.",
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
@click.option(
    "--memory-limit",
    metavar="SIZE",
    callback=size_in_bytes,
    help="Such as 2GB, for each process; a table that needs more is anonymised from disk.",
)
@click.option("--spill-dir", metavar="DIR", help="Where its rows then wait. As secret as IN.")
@threads_option
@json_option
@on_ranks
def command(
    source: str,
    output: str,
    policy: "Policy",
    weight: tuple[str, ...],
    reports: tuple[str, ...],
    filled: str | None,
    codebook: str | None,
    key_file: str | None,
    seed: int | None,
    checkpoint: str | None,
    memory_limit: float | None,
    spill_dir: str | None,
    n_threads: int | None,
    as_json: bool,
    comm: Any,
    **solver: Any,
) -> None:
    """Write a version of the table IN in which each person hides among k rows.

    By default nobody's row can be guessed with a chance above 1/k, even by someone who knows
    everyone's quasi-identifiers, as long as the kept values say nothing about those. The summary
    gives what a guesser gains from them.

    IN is CSV, Parquet, a workbook, or an SPSS, Stata or SAS file; - is stdin. The name of OUT gives
    its format. With --quasi, columns that are in neither --quasi nor --keep are dropped.
    `bmatch inspect` helps to choose. Under `mpiexec`, the ranks share the work.

    \b
    bmatch anonymize people.csv -o public.csv -k 5 --quasi age,zip --keep diagnosis
    bmatch anonymize people.csv -o public.csv --config policy.yaml --report report.html
    """
    from ..anonymity import anonymize_file
    from ..core._runtime.recording import recording_warnings

    policy = replace(
        policy,
        solver={
            **policy.solver,
            **{key: value for key, value in solver.items() if value is not None},
        },
        overrides=(*policy.overrides, *_weight_flags(weight)),
    )
    is_first, on_stdout = (
        comm is None or comm.rank == 0,
        bool({output, filled} & {"-", "/dev/stdout"}),
    )
    # On a terminal, a bar would draw over the rows.
    is_quiet = not is_first or (on_stdout and sys.stdout.isatty())
    notes = list(_secrets_left(seed, checkpoint))
    with nullcontext() if is_quiet else progress_bar() as progress, recording_warnings(*notes):
        summary = anonymize_file(
            source,
            output,
            policy,
            reports,
            filled=filled,
            codebook=codebook,
            key_file=key_file,
            random_state=seed,
            n_threads=n_threads,
            comm=comm,
            checkpoint=checkpoint,
            progress=progress,
            memory_limit=memory_limit,
            spill_dir=spill_dir,
        ).summary
    if is_first:
        print_summary(summary if as_json else _for_people(summary), as_json, err=on_stdout)
        for text in notes:
            note(text)
