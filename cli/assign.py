"""bmatch assign"""

import os
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from .output import json_option, print_summary, progress_bar
from .table_options import read_input, table_options

if TYPE_CHECKING:
    from ..balancer import Assignment
    from ..balancer.cost_file import Tasks


def _read_tasks(path: str, reading: Mapping[str, Any], n_ranks: int, **columns: Any) -> "Tasks":
    from ..balancer import cost_file

    named = [columns[key] for key in ("cost_column", "name_column") if columns[key] is not None]
    if not cost_file.is_numpy_file(path):
        expected = [*named, *cost_file.COST_HEADERS]
        return cost_file.tasks_in(read_input(path, reading, expected=expected), **columns)
    if named or reading:
        raise ValueError(f"{path} is a NumPy file, so the options for tables do not apply to it")
    costs = cost_file.read_numpy(path)
    if costs.shape[1:] == (1,) and n_ranks > 1 and not columns["matrix"]:
        costs = costs.reshape(-1)
    return cost_file.Tasks(costs)


def _per_rank(flag: str, text: str | None) -> Any:
    """Numbers with commas between them, or the name of a file that lists them."""
    from ..balancer import cost_file

    if text is None:
        return None
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        if not os.path.exists(text):
            raise ValueError(
                f"{flag} is {text!r}, which is neither a list such as 1,2,1 nor a file"
            ) from None
    if cost_file.is_numpy_file(text):
        return cost_file.read_numpy(text)
    return cost_file.tasks_in(read_input(text, {})).costs


def _caps(text: str) -> Any:
    if text.lower() in ("even", "none"):
        return "even" if text.lower() == "even" else None
    caps = _per_rank("--max-tasks", text)
    return caps[0] if len(caps) == 1 else caps


def _summary(result: "Assignment", n_tasks: int, rebalanced: bool, split: bool) -> dict[str, Any]:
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
    if rebalanced:
        summary["moves"] = result.moves
    return summary


def _comparison(loads: Mapping[str, Any], speeds: Any) -> dict[str, dict[str, float]]:
    import numpy as np

    from ..balancer.assignment import imbalance_of

    rows = {}
    for name, values in loads.items():
        makespan, mean = float(values.max()), float(np.average(values, weights=speeds))
        rows[name] = {"makespan": makespan, "imbalance": imbalance_of(makespan, mean)}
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
        click.echo(f"\n{'schedule':<26}  {'makespan':>16}  {'imbalance':>10}", err=err)
        for name, row in summary["compare"].items():
            percent = 100 * row["imbalance"]
            click.echo(f"{name:<26}  {row['makespan']:>16.10g}  {percent:>9.4g}%", err=err)


@click.command("assign")
@click.argument("costs_path", metavar="COSTS")
@click.option("-p", "--ranks", type=click.IntRange(min=1), required=True, help="How many ranks.")
@click.option("-o", "--output", metavar="FILE", help="Write the assignment; - is standard output.")
@click.option(
    "--max-tasks",
    default="even",
    show_default=True,
    metavar="even|none|N|LIST",
    help="The most tasks on a rank.",
)
@click.option("--speeds", metavar="LIST", help="Each rank's speed.")
@click.option("--initial-loads", metavar="LIST", help="When each rank is free to start.")
@click.option("--previous", metavar="FILE", help="Rebalance this earlier output.")
@click.option("--max-moves", type=click.IntRange(min=0), help="How many tasks may change rank.")
@click.option("--method", type=click.Choice(["auto", "submodular"]), default="auto")
@click.option("--tolerance", type=float, help="Stop this share above the bound.")
@click.option("--split", is_flag=True, help="Cut tasks that are too large into equal parts.")
@click.option("--compare", is_flag=True, help="Show round robin, blocks and a shared counter.")
@click.option("--plot", metavar="FILE", help="Draw the loads (.png, .svg or .pdf).")
@click.option("--cost-column", metavar="NAME", help="The column of costs [default: detected].")
@click.option("--name-column", metavar="NAME", help="The column of names [default: detected].")
@click.option("--matrix", is_flag=True, help="A column for each rank; an empty cell forbids.")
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
    max_moves: int | None,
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
    from ..balancer.assignment_file import dump_assignment, previous_owners, read_assignment
    from ..balancer.plot import plot_format, plot_loads
    from ..io.atomic import atomic_write, check_output
    from ..io.columns import shown

    lists = [text for text in (max_tasks, speeds, initial_loads) if text and os.path.exists(text)]
    inputs = [costs_path, previous, *lists]
    if output not in (None, "-"):
        check_output(output, inputs)
    if plot is not None:
        check_output(plot, [*inputs, output])
        picture_format = plot_format(plot)
    if split and previous is not None:
        raise ValueError("--split makes new tasks, so it cannot start from --previous")
    if columns["matrix"] and columns["cost_column"] is not None:
        raise ValueError("--matrix takes the costs from every column; leave out --cost-column")

    costs, names = _read_tasks(costs_path, reading, ranks, **columns)
    machine = {
        "speeds": _per_rank("--speeds", speeds),
        "initial_loads": _per_rank("--initial-loads", initial_loads),
    }
    start = None if previous is None else previous_owners(read_assignment(previous), names, ranks)
    baselines = baseline_loads(costs, ranks, **machine) if compare else {}
    pieces = split_tasks(costs, ranks, **machine) if split else None
    with progress_bar() as progress:
        result = assign(
            costs if pieces is None else pieces.costs,
            ranks,
            max_tasks=_caps(max_tasks),
            previous=start,
            max_moves=max_moves,
            method=method,
            tolerance=tolerance,
            progress=progress,
            **machine,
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

    summary = _summary(result, costs.shape[0], previous is not None, split)
    summary["oversized_task"] = task = result.oversized_task
    if compare:
        summary["compare"] = _comparison(loads, machine["speeds"])
    _print(summary, as_json, err=output == "-")
    if task is not None and not split:
        label = task if names is None else shown(names[task].as_py())
        offer = "; if tasks are divisible, --split cuts the large ones up" * (costs.ndim == 1)
        click.echo(
            f"Note: task {label} alone takes longer than the mean load, so it sets the "
            f"makespan{offer}",
            err=True,
        )
