"""bmatch match"""

import warnings
from typing import Any

import click

from ._graph_options import GraphJob, graph_options

_COUNT = click.IntRange(min=0)


@click.command("match")
@click.option("--method", help="auto (the default), suitor, greedy or exact.")
@click.option("--minimize", is_flag=True, help="The weights are costs.")
@click.option("--at-least", type=_COUNT, help="The fewest edges at every vertex; solved exactly.")
@click.option("--source-b", type=_COUNT, help="-b for the first column, or for a matrix's rows.")
@click.option("--target-b", type=_COUNT, help="-b for the other side.")
@click.option("--source-at-least", type=_COUNT, help="--at-least for the first side.")
@click.option("--target-at-least", type=_COUNT, help="--at-least for the other side.")
@click.option("--lam", type=float, default=0.0, help="A reward for each edge, beside its weight.")
@click.option("--max-cardinality", is_flag=True, help="As many edges as possible; solved exactly.")
@click.option("--alpha", type=float, help="Spread the weight: maximise the sum of load^ALPHA.")
@graph_options
def command(*, b: int | None, at_least: int | None, alpha: float | None, **options: Any) -> None:
    """Choose heavy edges of GRAPH, or cheap ones, at most b at each vertex.

    GRAPH is an edge list, a table of scores, or a Matrix Market, METIS or DIMACS file, plain or
    gzipped. With two sides or with --minimize, b is 1 unless it is given.
    """
    import numpy as np

    from ..core import b_matching, submodular_b_matching

    most = [options.pop(name) for name in ("source_b", "target_b")]
    fewest = [options.pop(name) for name in ("source_at_least", "target_at_least")]
    options["bipartite"] |= any(limit is not None for limit in most + fewest)
    has_default = any(options[name] for name in ("bipartite", "matrix", "minimize"))
    job = GraphJob(options, has_limit=b is not None or has_default, zeros=options["minimize"])

    least = job.by_side(fewest, at_least or 0)
    default: Any = b
    if b is None and has_default and job.b_file is None:
        default = np.maximum(least, 1)
    limits = job.limits(job.by_side(most, -1 if default is None else default))
    if alpha is not None:
        method = options.pop("method") or "local_lazy"
        others = [name for name, value in options.items() if value and name != "n_threads"]
        for name in others + ["at_least"] * bool(least.any()):
            raise click.UsageError(f"--alpha does not go with --{name.replace('_', '-')}")
        threads = options["n_threads"]
        job.finish(
            submodular_b_matching(job.graph, limits, alpha=alpha, method=method, n_threads=threads)
        )
        return
    options["method"] = options["method"] or "auto"
    is_unasked = at_least is None and fewest == [None, None]
    if options["minimize"] and is_unasked and not (options["lam"] or options["max_cardinality"]):
        if options["method"] not in ("auto", "exact"):
            raise click.UsageError("--minimize takes --method auto or exact, or else --at-least 0")
        warnings.warn(
            "without --at-least, this is the cheapest of the largest matchings", stacklevel=1
        )
        options["max_cardinality"] = True
    elif not options["minimize"] and job.has_costs:
        warnings.warn(
            "the weights look like costs; they are maximised without --minimize", stacklevel=1
        )
    job.solve(b_matching, limits, at_least=least, **options)
