"""bmatch inspect"""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ._output import json_option, print_summary, progress_bar
from ._ranks import on_first_rank
from ._table_options import listed, note, split_names, table_options

if TYPE_CHECKING:
    from ..anonymity._profiling.inspection import Inspection


def _print_columns(inspection: "Inspection") -> None:
    from rich.cells import cell_len

    from ..io._columns import printable

    rows = [("column", "kind", "distinct", "missing", "likely identifier")]
    rows += [
        (printable(one.name), one.kind, str(one.distinct), str(one.missing), one.identifier or "")
        for one in inspection.columns
    ]
    width = min(40, max(cell_len(name) for name, *_ in rows))
    for name, kind, distinct, missing, identifier in rows:
        padded = name + " " * (width - cell_len(name))
        click.echo(f"{padded}  {kind:<6}  {distinct:>8}  {missing:>8}  {identifier}".rstrip())


def _for_programs(inspection: "Inspection") -> dict[str, Any]:
    from ..anonymity._profiling.inspection import INSPECTION_VERSION

    found = {key: value for key, value in asdict(inspection).items() if key != "policy"}
    keys = "name", "kind", "distinct", "missing", "identifier"
    columns = [{key: column[key] for key in keys} for column in found["columns"]]
    return {"version": INSPECTION_VERSION, **found, "columns": columns}


@click.command("inspect")
@click.argument("source", metavar="IN")
@click.option(
    "-o", "--output", "--policy", metavar="POLICY", help="Write a starter policy; - is stdout."
)
@click.option("--force", is_flag=True, help="Replace a policy that exists.")
@click.option(
    "-k",
    type=click.IntRange(min=1),
    metavar="N",
    default=5,
    show_default=True,
    help="Count rows in smaller groups than this.",
)
@click.option(
    "--quasi",
    metavar="A,B",
    multiple=True,
    help="Compare rows on these [default: all but likely identifiers and weights].",
)
@click.option(
    "--person", metavar="NAME", help="Says whose row it is [default: an id that repeats]."
)
@json_option
@partial(table_options, with_dates=True)
@on_first_rank
def command(
    source: str,
    output: str | None,
    force: bool,
    k: int,
    quasi: tuple[str, ...],
    person: str | None,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Show what the columns of the table IN hold, and how many rows are unique."""
    from ..anonymity import inspect_table
    from ..io._atomic import atomic_write, check_output

    if output is not None and output != "-":
        check_output(output, [source])
        if Path(output).is_file() and not force:
            raise ValueError(f"{output} exists and may hold your edits; pass --force to replace it")
    wanted = [name for text in quasi for name in split_names(text) if name]
    with progress_bar() as progress:
        inspection = inspect_table(
            source, wanted or None, k, person=person, reading=reading, progress=progress
        )
    whose = "people" if inspection.household is None else "households"
    if person is None and inspection.person is not None:
        note(
            f"column {inspection.person!r} looks like an id that repeats: {inspection.rows} rows "
            f"are those of {inspection.people} {whose}. Use --person, as a starter policy does"
        )
    if (weight := inspection.sample_weight) is not None:
        note(
            f"column {weight!r} looks like a sampling weight ({inspection.weights[weight]}). "
            "Use --sample-weight, as a starter policy does"
        )
    if output is not None:
        policy = inspection.policy.encode()
        if output == "-":
            click.echo(policy, nl=False)
            return
        with atomic_write(output) as stream:
            stream.write(policy)
    if as_json:
        print_summary(_for_programs(inspection), as_json)
        return
    _print_columns(inspection)
    click.echo()
    rows = max(1, inspection.rows)
    codes = [f"{name}={code}" for name, own in inspection.suspected_missing.items() for code in own]
    summary = {
        "read_as": inspection.read_as,
        "rows": inspection.rows,
        **({} if inspection.person is None else {whose: inspection.people}),
        **({"sampling_weights": listed(list(inspection.weights))} if inspection.weights else {}),
        **({"suspected_missing": listed(codes)} if codes else {}),
        "compared_on": listed(inspection.quasi),
        "unique_rows": f"{inspection.unique_rows} ({inspection.unique_rows / rows:.1%})",
        f"in_groups_below_{k}": f"{inspection.rows_below_k} ({inspection.rows_below_k / rows:.1%})",
        "policy": output or "none written; -o policy.yaml writes one to start from",
    }
    print_summary(summary, as_json)
