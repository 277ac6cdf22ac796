"""What `bmatch match` and `bmatch cover` share: their flags, and the way from file to file."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from .output import json_option, print_summary, progress_bar, threads_option
from .table_options import split_names

if TYPE_CHECKING:
    from ..core import Subgraph

_OPTIONS = [
    click.argument("path", metavar="GRAPH"),
    click.option("-b", "b", type=click.IntRange(min=0), help="The degree limit of every vertex."),
    click.option(
        "--b-file", metavar="FILE", help="Lines 'vertex b'; -b stands for those left out."
    ),
    click.option("-o", "--output", metavar="FILE", help="Write the edges here; - is stdout."),
    click.option("--tol", type=float, help="For auto: stop at this gap [default: 0.002]."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="For exact."),
    click.option(
        "--format",
        type=click.Choice(["edges", "mtx", "metis", "dimacs"]),
        help="[default: detected]",
    ),
    click.option(
        "--symmetrize",
        type=click.Choice(["max", "min", "mean", "sum"]),
        help="How to combine two directions of an edge that differ.",
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether an edge list starts with names."
    ),
    click.option("--columns", metavar="U,V[,W]", help="An edge list's columns, by name or number."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="[default: detected]"),
    click.option("--encoding", metavar="NAME", help="[default: detected]"),
    threads_option,
    json_option,
]


def graph_options(function: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


def solve_file(
    solver: Callable[..., "Subgraph"],
    *,
    path: str,
    b: int | None,
    b_file: str | None,
    output: str | None,
    as_json: bool,
    columns: str | None,
    decimal: str | None,
    **options: Any,
) -> None:
    """Read the graph, call `solver` with the other options, write its edges and sum them up."""
    from ..io import read_graph
    from ..io.atomic import check_output
    from ..io.graphs.b_file import read_b
    from ..io.graphs.write import write_edges

    if b is None and b_file is None:
        raise click.UsageError("give the degree limit with -b N or --b-file FILE")
    if output not in (None, "-"):
        check_output(output, [path, b_file])
    reading = {key: options.pop(key) for key in ("format", "symmetrize", "header", "encoding")}
    graph = read_graph(
        path,
        columns=None if columns is None else split_names(columns),
        decimal={"point": ".", "comma": ","}.get(decimal or ""),
        **reading,
    )
    limits = b if b_file is None else read_b(b_file, graph, b)
    with progress_bar() as progress:
        result = solver(graph, limits, progress=progress, **options)
    summary = {
        "vertices": graph.n_vertices,
        "input_edges": graph.n_edges,
        "method": result.method,
        "edges": len(result.edges),
        "weight": float(result.weights.sum()),
        "value": result.value,
        "bound": result.bound,
        "gap": result.gap,
    }
    if output is not None:
        write_edges(output, result)
    print_summary(summary, as_json, err=output == "-")
