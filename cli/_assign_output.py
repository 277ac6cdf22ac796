"""What `bmatch assign` reports: the summary, the advice and the picture."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from ._output import print_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..balancer import Assignment
    from ..balancer._cost_file import Tasks


def summarise(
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
        "fewest_tasks": int(result.counts.min()),
    }
    if result.loads.ndim == 2:
        summary["phase_makespans"] = result.loads.max(axis=0).tolist()
    if "previous" in arguments:
        summary["moves"] = result.moves
    if "move_costs" in arguments:
        summary["moved"] = result.moved
    if result.memory is not None:
        summary["most_memory"] = result.memory.max(axis=0).tolist()
    if result.off_rank_traffic is not None:
        summary["off_rank_traffic"] = result.off_rank_traffic
        summary["total_traffic"] = result.total_traffic
    if result.traffic_by_level is not None and "topology" in arguments:
        summary["traffic_by_level"] = result.traffic_by_level.tolist()
    if result.fetched is not None:
        summary["fetched"] = float(result.fetched.sum())
        summary["most_fetched"] = float(result.fetched.max())
    if result.uncapped_value is not None:
        summary["uncapped_makespan"] = result.uncapped_value
    return summary


def compare_loads(
    loads: Mapping[str, Any], speeds: Any, n_tasks: int, concurrent: bool
) -> dict[str, dict[str, float]]:
    import numpy as np

    from ..balancer._assignment import imbalance_of, makespan_of
    from ..balancer._baselines import COUNTER

    rows = {}
    for name, values in loads.items():
        means = np.average(values, axis=0, weights=speeds, keepdims=True)
        makespan, mean = makespan_of(values, concurrent), makespan_of(means, concurrent)
        rows[name] = {"makespan": makespan, "imbalance": imbalance_of(makespan, mean)}
        rows[name]["draws"] = n_tasks / len(values) + 1 if name == COUNTER else 0
    return rows


def print_report(summary: dict[str, Any], as_json: bool, err: bool) -> None:
    if as_json:
        print_summary(summary, True, err=err)
        return
    shown = {
        key: ", ".join(f"{number:.10g}" for number in value) if isinstance(value, list) else value
        for key, value in summary.items()
        if key not in ("compare", "oversized_task", "advice")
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


def advice_on(result: "Assignment", tasks: "Tasks", split: bool) -> list[str]:
    """`Assignment.advice`, with the command's flags and the tasks' names."""
    from ..balancer._assignment import cost_of_cap, missed_aims
    from ..io._columns import shown

    remarks = []
    if result.uncapped_value is not None:
        remarks.append(f"{cost_of_cap(result)}; pass --max-tasks none if counts do not matter")
    if (task := result.oversized_task) is not None and not split:
        label = task if tasks.names is None else shown(tasks.names[task].as_py())
        offer = "; if tasks are divisible, --split cuts the large ones up" * (tasks.costs.ndim == 1)
        remarks.append(
            f"task {label} alone takes longer than the mean load, so it sets the makespan{offer}"
        )
    return remarks + [aim.replace("min_tasks=", "--min-tasks ") for aim in missed_aims(result)]


def picture_of(
    result: "Assignment", tasks: "Tasks", loads: Mapping[str, Any], arguments: Mapping[str, Any]
) -> "Figure":
    """The schedules' loads, or those of each phase; with coordinates, the regions above them."""
    from ..balancer._locality import check_coordinates
    from ..balancer._plot import plot_loads, plot_regions

    if tasks.phases is not None:
        loads = dict(zip(tasks.phases, result.loads.T, strict=True))
    # No single phase has to reach the bound on their sum.
    bound = result.bound if tasks.phases is None or result.concurrent else None
    if "coordinates" not in arguments or not len(result.owner):
        return plot_loads(loads, bound)
    coordinates = check_coordinates(arguments["coordinates"], len(result.owner))
    n_nodes = int(arguments.get("topology", [1])[0])
    return plot_regions(loads, bound, coordinates, result.owner, n_nodes)
