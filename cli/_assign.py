"""bmatch assign"""

import os
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from ._assign_input import (
    limit_options,
    one_or_per_rank,
    per_rank,
    read_caps,
    read_tasks,
    read_traffic,
)
from ._output import json_option, print_summary, progress_bar
from ._table_options import note, table_options

if TYPE_CHECKING:
    from ..balancer import Assignment
    from ..balancer._cost_file import Tasks


def _summary(
    result: "Assignment", n_tasks: int, arguments: Mapping[str, Any], split: bool
) -> dict[str, Any]:
    summary: dict[str, Any] = {"tasks": n_tasks}
    if split:
        summary["pieces"] = len(result.owner)
    summary |= {
        "ranks": result.n_ranks,
        "method": result.method,
        "makespan": result.value,
        "bound": result.bound,
        "gap": result.gap,
        "mean_load": result.mean_load,
        "imbalance": result.imbalance,
        "most_tasks": int(result.counts.max()),
    }
    if "previous" in arguments:
        summary["moves"] = result.moves
    if "move_costs" in arguments:
        summary["moved"] = result.moved
    if result.memory is not None:
        summary["most_memory"] = float(result.memory.max())
    if result.off_rank_traffic is not None:
        summary["off_rank_traffic"] = result.off_rank_traffic
    if result.uncapped_value is not None:
        summary["uncapped_makespan"] = result.uncapped_value
    return summary


def _comparison(loads: Mapping[str, Any], speeds: Any, n_tasks: int) -> dict[str, dict[str, float]]:
    import numpy as np

    from ..balancer._assignment import imbalance_of
    from ..balancer._baselines import COUNTER

    rows = {}
    for name, values in loads.items():
        makespan, mean = float(values.max()), float(np.average(values, weights=speeds))
        rows[name] = {"makespan": makespan, "imbalance": imbalance_of(makespan, mean)}
        rows[name]["draws"] = n_tasks / len(values) + 1 if name == COUNTER else 0
    return rows


def _print(summary: dict[str, Any], as_json: bool, err: bool) -> None:
    if as_json:
        print_summary(summary, True, err=err)
        return
    shown = {
        key: value for key, value in summary.items() if key not in ("compare", "oversized_task")
    }
    print_summary(shown | {"imbalance": f"{100 * summary['imbalance']:.3g}%"}, False, err=err)
    if "compare" in summary:
        click.echo(
            f"\n{'schedule':<26}  {'makespan':>16}  {'imbalance':>10}  draws a rank", err=err
        )
        for name, row in summary["compare"].items():
            percent = 100 * row["imbalance"]
            line = f"{name:<26}  {row['makespan']:>16.10g}  {percent:>9.4g}%  {row['draws']:>12.4g}"
            click.echo(line, err=err)


def _advise(result: "Assignment", tasks: "Tasks", split: bool) -> None:
    from ..balancer._assignment import cost_of_cap
    from ..io._columns import shown

    if result.uncapped_value is not None:
        note(f"{cost_of_cap(result)}; pass --max-tasks none if counts do not matter")
    if (task := result.oversized_task) is not None and not split:
        label = task if tasks.names is None else shown(tasks.names[task].as_py())
        offer = "; if tasks are divisible, --split cuts the large ones up" * (tasks.costs.ndim == 1)
        note(f"task {label} alone takes longer than the mean load, so it sets the makespan{offer}")


def _budget(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    return int(value) if value is not None and value.is_integer() else value


def _check_together(arguments: Mapping[str, Any], max_moves: float | None, split: bool) -> None:
    per_task = arguments.keys() - {"speeds", "initial_loads"}
    if split and per_task:
        raise ValueError(
            "--split makes new tasks, so it cannot start from --previous or keep other limits"
        )
    if per_task & {"pinned", "move_costs"} and "previous" not in arguments:
        raise ValueError("pins and move costs need the present ranks: --rank-column or --previous")
    if "capacity" in arguments and not per_task & {"sizes", "block"}:
        raise ValueError("--capacity limits the memory in --size-column or --block-column")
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
@click.option("--capacity", metavar="N|LIST", help="The most memory on a rank.")
@click.option(
    "--traffic", metavar="FILE", help="Messages to keep within ranks: source, target, bytes."
)
@click.option("--method", type=click.Choice(["auto", "submodular"]), default="auto")
@click.option("--tolerance", type=float, help="Stop this share above the bound.")
@click.option("--split", is_flag=True, help="Cut tasks that are too large into equal parts.")
@click.option("--compare", is_flag=True, help="Show round robin, blocks and a shared counter.")
@click.option("--plot", metavar="FILE", help="Draw the loads (.png, .svg or .pdf).")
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
    speeds: str | None,
    initial_loads: str | None,
    previous: str | None,
    max_moves: float | None,
    capacity: str | None,
    traffic: str | None,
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

    COSTS is a list of numbers, a table with task names, or a .npy or .npz file; - is standard
    input. A LIST is one number per rank, as 1,2,1 or as the name of a file.
    """
    from ..balancer import assign, baseline_loads, split_tasks
    from ..balancer._assignment_file import dump_assignment, previous_owners, read_assignment
    from ..balancer._plot import plot_format, plot_loads
    from ..io._atomic import atomic_write, check_output

    lists = (max_tasks, speeds, initial_loads, capacity)
    inputs = [costs_path, previous, traffic, *filter(os.path.exists, filter(None, lists))]
    if output not in (None, "-"):
        check_output(output, inputs)
    if plot is not None:
        check_output(plot, [*inputs, output])
        picture_format = plot_format(plot)
    if previous is not None and columns["rank_column"] is not None:
        raise ValueError("--previous and --rank-column both give the present ranks; leave one out")
    if columns["matrix"] and columns["cost_column"] is not None:
        raise ValueError("--matrix takes the costs from every column; leave out --cost-column")

    tasks, arguments = read_tasks(costs_path, reading, ranks, **columns)
    costs, names = tasks.costs, tasks.names
    if speeds is not None:
        arguments["speeds"] = per_rank("--speeds", speeds)
    if initial_loads is not None:
        arguments["initial_loads"] = per_rank("--initial-loads", initial_loads)
    if capacity is not None:
        arguments["capacity"] = one_or_per_rank("--capacity", capacity)
    if previous is not None:
        arguments["previous"] = previous_owners(read_assignment(previous), names, ranks)
    if traffic is not None:
        arguments["traffic"] = read_traffic(traffic, tasks)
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
            figure = plot_loads(loads, result.bound)
            figure.savefig(files.enter_context(atomic_write(plot)), format=picture_format)
        if output is not None:
            stream = (
                sys.stdout.buffer if output == "-" else files.enter_context(atomic_write(output))
            )
            dump_assignment(stream, result, names, pieces)
            stream.flush()

    summary = _summary(result, costs.shape[0], arguments, split)
    summary["oversized_task"] = result.oversized_task
    if compare:
        summary["compare"] = _comparison(loads, machine["speeds"], costs.shape[0])
    _print(summary, as_json, err=output == "-")
    _advise(result, tasks, split)
