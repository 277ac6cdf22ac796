"""bmatch match"""

from typing import Any

import click

from .graph_options import graph_options, solve_file


@click.command("match")
@click.option("--method", default="auto", help="auto (the default), suitor, greedy or exact.")
@click.option("--lam", type=float, default=0.0, help="A reward for each edge, beside its weight.")
@click.option("--max-cardinality", is_flag=True, help="As many edges as possible; solved exactly.")
@graph_options
def command(**options: Any) -> None:
    """Choose heavy edges of GRAPH, at most b at each vertex.

    GRAPH is an edge list, or a Matrix Market, METIS or DIMACS file, plain or gzipped.
    """
    from ..core import b_matching

    solve_file(b_matching, **options)
