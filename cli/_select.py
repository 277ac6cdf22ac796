"""bmatch select"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from ._output import json_option, print_summary, progress_bar, size_in_bytes, threads_option
from ._ranks import on_ranks
from ._table_options import split_names, table_options

if TYPE_CHECKING:
    from ..core import Selection

_COUNT = click.IntRange(min=1)
_SOLVER_OPTIONS = (
    "method", "epsilon", "random_state", "n_threads", "n_parts", "branching", "batch_size",
    "memory_limit", "local", "n_added", "stop_early",
)  # fmt: skip


def _quota(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    pairs = [entry.rpartition("=") for entry in split_names(text)]
    if not all(count.strip().isdecimal() for _, _, count in pairs):
        raise click.BadParameter("give one number, or a list such as red=2,blue=5")
    if len(pairs) == 1 and not pairs[0][1]:
        return int(text)
    return {group.strip(): int(count) for group, _, count in pairs}


@click.command("select")
@click.argument("path", metavar="DATA")
@click.option("-k", "k", type=click.IntRange(min=0), help="How many elements to choose.")
@click.option("-o", "--output", metavar="FILE", help="Write the choice as a table; - is stdout.")
@click.option(
    "--format",
    type=click.Choice(["transactions", "table", "npy", "graph", "edges", "mtx", "metis", "dimacs"]),
    help="[default: detected]",
)
@click.option(
    "--objective",
    metavar="NAME",
    help="coverage (the default for transactions), exemplars (for features), dominating_set (for a "
    "graph), facility_location, log_determinant, concave_sum or influence.",
)
@click.option("--metric", metavar="NAME", help="euclidean, sqeuclidean, cosine or precomputed.")
@click.option(
    "--neighbors",
    "n_neighbors",
    type=_COUNT,
    help="Run exemplars or facility_location on a graph of this many neighbours, for many rows.",
)
@click.option("--stop-early", is_flag=True, help="Choose fewer if nothing is left to gain.")
@click.option("--alpha", type=float, help="The power in concave_sum [default: 0.5].")
@click.option("-p", "p", metavar="P|weights", help="An edge's chance in influence [default: 0.01].")
@click.option("--columns", metavar="A,B", help="A table's features, or an edge list's columns.")
@click.option("--ignore", metavar="A,B", help="Columns of a table that are no features.")
@click.option("--id-column", metavar="NAME", help="The column that names the elements.")
@click.option("--initial", metavar="A,B", help="Ids, or else indices, that are already chosen.")
@click.option("--group-column", metavar="NAME", help="The groups that --quota limits.")
@click.option("--quota", metavar="N|G=N,..", callback=_quota, help="The most from a group.")
@click.option("--cost-column", metavar="NAME", help="The costs that --budget limits.")
@click.option("--budget", type=click.FloatRange(min=0), help="The most to spend.")
@click.option(
    "--attributes", metavar="FILE", help="A table with the id, group and cost columns, if not DATA."
)
@click.option(
    "--method",
    default="auto",
    metavar="NAME",
    help="auto (the default), greedy, lazy_greedy, linear_seq, ls_pgb, lag, greedi, randgreedi, "
    "greedyml, r_dash, t_dash, g_dash or med.",
)
@click.option("--epsilon", type=float, default=0.1, help="For thresholds [default: 0.1].")
@click.option("--seed", "random_state", type=click.IntRange(min=0), help="For random methods.")
@click.option("--parts", "n_parts", type=_COUNT, help="[default: the MPI ranks, or 4]")
@click.option("--branching", type=click.IntRange(min=2), help="For greedyml [default: 2].")
@click.option("--batch-size", type=_COUNT, help="The elements that a round of med adds.")
@click.option(
    "--memory-limit", metavar="SIZE", callback=size_in_bytes, help="Of one node, such as 2GB."
)
@click.option("--local", is_flag=True, help="Exemplars represent only the points of their node.")
@click.option("--added", "n_added", type=click.IntRange(min=0), default=0, help="Points to add.")
@table_options
@threads_option
@json_option
@on_ranks
def command(k: int | None, output: str | None, as_json: bool, comm: Any, **options: Any) -> None:
    """Choose the k lines, rows or vertices of DATA that cover or represent it best.

    DATA is a transaction file (item numbers, one set a line), a graph, or features in a table or
    a .npy file, plain or gzipped. Indices count from 0. Under mpiexec the ranks share the work, and
    a DATA with {rank} in its name gives each its own file.
    """
    from ..core import maximize
    from ..core._runtime.mpi import shared_errors
    from ..io._atomic import check_output
    from ._select_input import InputFlags, read_select_input

    if k is None and options["quota"] is None and options["budget"] is None:
        raise click.UsageError("give the number of elements with -k N")
    solving = {name: options.pop(name) for name in _SOLVER_OPTIONS}
    is_first = comm is None or comm.rank == 0
    with shared_errors(comm):
        flags = InputFlags(comm=comm, **options)
        if output not in (None, "-"):
            check_output(output, [flags.path, flags.attributes])
    with progress_bar() as progress:
        shown = progress if is_first else None
        given = read_select_input(flags, k, solving["n_threads"], shown)
        result = maximize(
            given.objective,
            k,
            constraint=given.constraint,
            initial=given.initial,
            comm=comm,
            shard=flags.is_shard,
            progress=shown,
            **solving,
        )
    names = given.describe(result.indices)
    with shared_errors(comm):
        if is_first:
            head = {"format": given.format, "objective": given.name, "elements": given.n}
            _report(head, result, names, output, as_json)


def _report(
    head: Mapping[str, Any],
    result: "Selection",
    names: Mapping[str, list[Any]],
    output: str | None,
    as_json: bool,
) -> None:
    from ..io._columns import printable

    columns = {"index": result.indices.tolist(), **names, "gain": result.gains.tolist()}
    fields = ["value", "bound", "gap", "n_queries", "n_rounds"]
    fields += ["n_parts", "branching", "max_load"] if result.n_parts else []
    fields += ["saturated"] * result.saturated
    summary = {**head, "method": result.method, "k": len(result)}
    summary |= {name: value for name in fields if (value := getattr(result, name)) is not None}
    if output is not None:
        _write(output, columns)
    if as_json:
        summary |= {"indices" if name == "index" else f"{name}s": v for name, v in columns.items()}
    elif output is None:
        title, chosen = ("ids", names["id"]) if "id" in names else ("indices", columns["index"])
        summary[title] = ", ".join(printable(str(item)) for item in chosen)
    print_summary(summary, as_json, err=output == "-")


def _write(path: str, columns: Mapping[str, list[Any]]) -> None:
    import pyarrow as pa

    from ..io._tables import Dialect, write_table

    tabs = path.lower().removesuffix(".gz").endswith(".tsv")
    write_table(path, pa.table(dict(columns)), Dialect(separator="\t" if tabs else ","))
