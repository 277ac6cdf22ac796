"""bmatch assign"""

import os
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import click

from ._assign_input import (
    levels,
    limit_options,
    one_or_per_rank,
    per_rank,
    read_capacity,
    read_caps,
    read_needs,
    read_tasks,
    read_traffic,
)
from ._assign_output import advice_on, compare_loads, picture_of, print_report, summarise
from ._output import json_option, progress_bar
from ._table_options import note, table_options


def _budget(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    return int(value) if value is not None and value.is_integer() else value


def _as_costs(tasks: Any, concurrent: bool, split: bool) -> Any:
    from ..balancer import Phases

    if tasks.phases is None and concurrent:
        raise ValueError("--concurrent says how phases run; give them with --phase-columns")
    if tasks.phases is not None and split:
        raise ValueError("--split takes one cost per task, and no phases")
    return tasks.costs if tasks.phases is None else Phases(tasks.costs, concurrent)


def _check_together(arguments: Mapping[str, Any], max_moves: float | None, split: bool) -> None:
    per_task = arguments.keys() - {"speeds", "initial_loads", "min_tasks"}
    if split and per_task:
        raise ValueError(
            "--split makes new tasks, so it cannot start from --previous or keep other limits"
        )
    if per_task & {"pinned", "move_costs"} and "previous" not in arguments:
        raise ValueError("pins and move costs need the present ranks: --rank-column or --previous")
    if "capacity" in arguments and not per_task & {"sizes", "block", "needs"}:
        raise ValueError("--capacity limits the memory in --size-column, --block-column or --needs")
    if {"block", "needs"} <= per_task:
        raise ValueError("--block-column and --needs both give the tasks' blocks; leave one out")
    if isinstance(max_moves, float) and "move_costs" not in arguments:
        raise ValueError("--max-moves must be a whole number, unless there is --move-cost-column")


@click.command("assign")
@click.argument("costs_path", metavar="COSTS")
@click.option("-p", "--ranks", type=click.IntRange(min=1), required=True, help="How many ranks.")
@click.option("-o", "--output", metavar="FILE", help="Write the assignment; - is standard output.")
@click.option(
    "--max-tasks",
    default="auto",
    metavar="auto|even|none|N|LIST",
    help="The most tasks on a rank [default: even, but none with any other limit].",
)
@click.option("--min-tasks", metavar="N|LIST", help="The fewest tasks on a rank.")
@click.option("--speeds", metavar="LIST", help="Each rank's speed.")
@click.option("--initial-loads", metavar="LIST", help="When each rank is free to start.")
@click.option("--previous", metavar="FILE", help="Rebalance this earlier output.")
@click.option(
    "--max-moves",
    type=click.FloatRange(min=0),
    callback=_budget,
    metavar="N",
    help="How many tasks may change rank, or what their move costs may add up to.",
)
@click.option(
    "--capacity",
    metavar="N|LIST",
    multiple=True,
    help="The most memory on a rank; one for each --size-column.",
)
@click.option(
    "--traffic", metavar="FILE", help="Messages to keep within ranks: source, target, bytes."
)
@click.option("--needs", metavar="FILE", help="The blocks of data that tasks need: task, block.")
@click.option("--blocks", metavar="FILE", help="The blocks of --needs: block, size, owner.")
@click.option(
    "--topology",
    metavar="LEVELS",
    callback=levels,
    help="The machine: 16x32 is 16 nodes of 32 ranks.",
)
@click.option("--contiguous", is_flag=True, help="Give each rank a run of tasks, in order.")
@click.option("--concurrent", is_flag=True, help="The phases run side by side, not in turn.")
@click.option("--method", type=click.Choice(["auto", "submodular"]), default="auto")
@click.option("--tolerance", type=float, help="Stop this share above the bound.")
@click.option("--split", is_flag=True, help="Cut tasks that are too large into equal parts.")
@click.option("--compare", is_flag=True, help="Show round robin, blocks and a shared counter.")
@click.option("--plot", metavar="FILE", help="Draw the loads and any regions (.png, .svg or .pdf).")
@click.option("--cost-column", metavar="NAME", help="The column of costs [default: detected].")
@click.option("--name-column", metavar="NAME", help="The column of names [default: detected].")
@click.option("--matrix", is_flag=True, help="A column for each rank; an empty cell forbids.")
@limit_options
@json_option
@table_options
def command(
    costs_path: str,
    ranks: int,
    output: str | None,
    max_tasks: str,
    min_tasks: str | None,
    speeds: str | None,
    initial_loads: str | None,
    previous: str | None,
    max_moves: float | None,
    capacity: tuple[str, ...],
    traffic: str | None,
    needs: str | None,
    blocks: str | None,
    topology: list[int] | None,
    contiguous: bool,
    concurrent: bool,
    method: str,
    tolerance: float | None,
    split: bool,
    compare: bool,
    plot: str | None,
    as_json: bool,
    reading: dict[str, Any],
    **columns: Any,
) -> None:
    """Assign tasks to ranks so that the last rank finishes early.

    COSTS is a list of numbers, a table with task names, a JSON object of names and costs, or a
    .npy or .npz file; - is standard input. A LIST is one number per rank, as 1,2,1 or as the name
    of a file.
    """
    from ..balancer import assign, baseline_loads, split_tasks
    from ..balancer._assignment_file import dump_assignment, previous_owners, read_assignment
    from ..balancer._plot import plot_format
    from ..io._atomic import atomic_write, check_output

    lists = filter(None, (max_tasks, min_tasks, speeds, initial_loads, *capacity))
    inputs = [costs_path, previous, traffic, needs, blocks, *filter(os.path.exists, lists)]
    if output not in (None, "-"):
        check_output(output, inputs)
    if plot is not None:
        check_output(plot, [*inputs, output])
        picture_format = plot_format(plot)
    if previous is not None and columns["rank_column"] is not None:
        raise ValueError("--previous and --rank-column both give the present ranks; leave one out")
    if blocks is not None and needs is None:
        raise ValueError("--blocks describes the blocks of --needs; give that too")

    tasks, arguments = read_tasks(costs_path, reading, ranks, **columns)
    costs = _as_costs(tasks, arguments.pop("concurrent", False) or concurrent, split)
    names = tasks.names
    if speeds is not None:
        arguments["speeds"] = per_rank("--speeds", speeds)
    if initial_loads is not None:
        arguments["initial_loads"] = per_rank("--initial-loads", initial_loads)
    if capacity:
        arguments["capacity"] = read_capacity(capacity, arguments.get("sizes"), ranks)
    if min_tasks is not None:
        arguments["min_tasks"] = one_or_per_rank("--min-tasks", min_tasks)
    if topology is not None:
        arguments["topology"] = topology
    if contiguous:
        arguments["contiguous"] = True
    if previous is not None:
        arguments["previous"] = previous_owners(read_assignment(previous), names, ranks)
    if traffic is not None:
        arguments["traffic"] = read_traffic(traffic, tasks)
    if needs is not None:
        arguments |= read_needs(needs, blocks, tasks, ranks)
    _check_together(arguments, max_moves, split)
    machine: dict[str, Any] = {key: arguments.get(key) for key in ("speeds", "initial_loads")}
    baselines = baseline_loads(costs, ranks, **machine) if compare else {}
    pieces = split_tasks(costs, ranks, **machine) if split else None
    with progress_bar() as progress:
        result = assign(
            costs if pieces is None else pieces.costs,
            ranks,
            max_tasks=read_caps(max_tasks),
            max_moves=max_moves,
            method=method,
            tolerance=tolerance,
            progress=progress,
            **arguments,
        )

    loads = {"bmatch": result.loads, **baselines}
    with ExitStack() as files:
        if plot is not None:
            figure = picture_of(result, tasks, loads, arguments)
            figure.savefig(files.enter_context(atomic_write(plot)), format=picture_format)
        if output is not None:
            stream = (
                sys.stdout.buffer if output == "-" else files.enter_context(atomic_write(output))
            )
            dump_assignment(stream, result, names, pieces)
            stream.flush()

    n_tasks = tasks.costs.shape[0]
    summary = summarise(result, n_tasks, arguments, split)
    summary["oversized_task"] = result.oversized_task
    summary["advice"] = advice_on(result, tasks, split)
    if compare:
        summary["compare"] = compare_loads(loads, machine["speeds"], n_tasks, result.concurrent)
    print_report(summary, as_json, err=output == "-")
    for remark in summary["advice"]:
        note(remark)
