"""bmatch cover"""

from typing import Any

import click

from ._graph_options import GraphJob, graph_options


@click.command("cover")
@click.option(
    "--method",
    default="auto",
    help="auto (the default), exact, mce, nearest, greedy, lazy_greedy, constrained_greedy, lse, "
    "static_lse, primal_dual, dual_feasible or matching.",
)
@click.option("--clip", is_flag=True, help="Lower b to a vertex's degree where it is larger.")
@click.option("--remove-redundant", is_flag=True, help="Drop edges that both ends can spare.")
@graph_options
def command(*, b: int | None, **options: Any) -> None:
    """Choose light edges of GRAPH, at least b at each vertex.

    GRAPH is an edge list, or a Matrix Market, METIS or DIMACS file, plain or gzipped.
    """
    from ..core import b_edge_cover

    job = GraphJob(options, has_limit=b is not None)
    job.solve(b_edge_cover, job.limits(-1 if b is None else b), **options)
