"""What `bmatch match` and `bmatch cover` share: their flags, and the way from file to file."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ._output import json_option, print_summary, progress_bar, threads_option
from ._table_options import split_names

if TYPE_CHECKING:
    from ..core import Subgraph
    from ..core._arrays import Ints

LARGEST = 2**62  # a limit that is none

_OPTIONS = [
    click.argument("path", metavar="GRAPH"),
    click.option("-b", "b", type=click.IntRange(min=0), help="The degree limit of every vertex."),
    click.option(
        "--b-file", metavar="FILE", help="Lines 'vertex b'; -b stands for those left out."
    ),
    click.option("-o", "--output", metavar="FILE", help="Write the edges here; - is stdout."),
    click.option("--bipartite", is_flag=True, help="Two sides, even where they share ids."),
    click.option("--matrix", is_flag=True, help="GRAPH is a table that joins rows to columns."),
    click.option("--tol", type=float, help="For auto: stop at this gap [default: 0.002]."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="For exact."),
    click.option(
        "--format",
        type=click.Choice(["edges", "mtx", "metis", "dimacs", "matrix"]),
        help="[default: detected]",
    ),
    click.option(
        "--symmetrize",
        type=click.Choice(["max", "min", "mean", "sum"]),
        help="How to combine two directions of an edge that differ.",
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether a list or table starts with names."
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


class GraphJob:
    """Reads the graph, and takes the flags about files out of `options`."""

    def __init__(self, options: dict[str, Any], has_limit: bool, zeros: bool = False) -> None:
        from ..io._atomic import check_output
        from ..io._graphs.read import graph_of, read_entries
        from ..io._graphs.roles import COST

        path, self.b_file, self.output, self.as_json, columns, decimal, format = (
            options.pop(name)
            for name in ("path", "b_file", "output", "as_json", "columns", "decimal", "format")
        )
        if not has_limit and self.b_file is None:
            raise click.UsageError("give the degree limit with -b N or --b-file FILE")
        if self.output not in (None, "-"):
            check_output(self.output, [path, self.b_file])
        if (is_matrix := options.pop("matrix")) and format not in (None, "matrix"):
            raise click.UsageError(f"--matrix does not go with --format {format}")
        self.entries = entries = read_entries(
            path,
            format="matrix" if is_matrix else format,
            columns=None if columns is None else split_names(columns),
            decimal={"point": ".", "comma": ","}.get(decimal or ""),
            zeros=zeros,
            **{key: options.pop(key) for key in ("header", "encoding", "bipartite")},
        )
        self.graph = graph_of(entries, path, options.pop("symmetrize"))
        self.has_costs = any(COST.fullmatch(name.lower()) for name in entries.names[2:])
        if loops := int((entries.u == entries.v).sum()):
            warnings.warn(
                f"{loops:,} of the {len(entries.u):,} entries join a vertex to itself and are "
                "dropped; if the ids belong to two different sides, pass --bipartite",
                stacklevel=1,
            )

    def by_side(self, limits: list[int | None], default: Any) -> "Ints":
        """For each vertex, the limit of its side or else the default."""
        import numpy as np

        result = np.empty(self.graph.n_vertices, np.int64)
        result[:] = min(default, LARGEST) if isinstance(default, int) else default
        for side, limit in zip(np.split(result, [self.graph.n_left or 0]), limits, strict=True):
            if limit is not None:
                side[:] = min(limit, LARGEST)
        return result

    def limits(self, default: Any) -> "Ints":
        """From the file of limits, with `default` for those that it leaves out; -1 is none."""
        from ..io._graphs.b_file import read_b

        limits = self.by_side([None, None], default)
        return limits if self.b_file is None else read_b(self.b_file, self.graph, limits)

    def solve(self, solver: Callable[..., "Subgraph"], limits: "Ints", **options: Any) -> None:
        with progress_bar() as progress:
            result = solver(self.graph, limits, progress=progress, **options)
        self.finish(result)

    def finish(self, result: "Subgraph") -> None:
        """Write the edges, and sum them up."""
        from ..io._graphs.write import write_edges

        graph, summary = self.graph, dict[str, Any]()
        if columns := self.entries.columns:
            roles = "source_column", "target_column", "weight_column"
            summary |= zip(roles, (*columns, None), strict=False)
        summary["vertices"] = graph.n_vertices
        if graph.n_left is not None:
            summary |= {"sources": graph.n_left, "targets": graph.n_vertices - graph.n_left}
        summary |= {
            "input_edges": graph.n_edges,
            "method": result.method,
            "edges": len(result.edges),
            "weight": float(result.weights.sum()),
            "value": result.value,
            "bound": result.bound,
            "gap": result.gap,
        }
        if self.output is not None:
            write_edges(self.output, result, self.entries)
        print_summary(summary, self.as_json, err=self.output == "-")
