"""Schedules when the costs are wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bmatch.balancer import assign, baseline_loads, plan_schedule, split_tasks
from bmatch.balancer._counter import draw_tasks

from .balancer import UBIQUITIN, percent
from .harness import DOCS, Row, case, data_path

NOISE = 0.23
"""The error of the time model on measured Fock tasks, as the deviation of a lognormal factor."""

Run = tuple[np.ndarray, float]
"""The ranks' loads, and the mean number of draws on a rank, with the last that finds nothing."""


def counter_loads(predicted: np.ndarray, times: np.ndarray, n_ranks: int) -> np.ndarray:
    """Under a shared counter that hands out the largest predicted task first."""
    spent = times[np.argsort(-predicted, kind="stable")]
    return np.bincount(
        draw_tasks(spent[:, None], np.ones(n_ranks), np.zeros(n_ranks)), spent, n_ranks
    )


def _planned(predicted: np.ndarray, times: np.ndarray, n_ranks: int) -> Run:
    schedule = plan_schedule(predicted, n_ranks)
    return schedule.replay(times), len(schedule.bundles) / n_ranks + 1


def _runs(predicted: np.ndarray, times: np.ndarray, p: int) -> dict[str, Run]:
    return {
        "assign": (np.bincount(assign(predicted, p, max_tasks=None).owner, times, p), 0),
        "plan_schedule": _planned(predicted, times, p),
        "counter": (counter_loads(predicted, times, p), len(times) / p + 1),
    }


def _noisy(costs: np.ndarray, seed: int) -> np.ndarray:
    return costs * np.random.default_rng(100 + seed).lognormal(0, NOISE, len(costs))


def _row(name: str, n_ranks: int, steps: list[dict[str, Run]], target: str = "") -> Row:
    row: Row = {"tasks": name, "ranks": n_ranks}
    for schedule in steps[0]:
        loads, draws = map(np.array, zip(*(step[schedule] for step in steps), strict=True))
        excess = loads.max(axis=1).sum() / loads.mean(axis=1).sum() - 1
        row[schedule] = f"{percent(excess)} ({draws.max():.0f})"
    return row | {"target": target}


@case
def wrong_costs(quick: bool) -> Iterator[Row]:
    """Schedules under wrong costs.

    Simulated, with draws that take no time: the excess of the makespan over the mean load, and in
    brackets the draws on a rank. The counter hands out the largest predicted task first. The ten
    waters are the measured times of all 11 builds of an SCF. The proteins' costs get a lognormal
    error of 23%, with five seeds. The size of bundles was chosen on the waters and on ubiquitin;
    crambin was not used for that.
    """
    run = np.load(data_path("tasks/water10-scf-times.npz"))
    model, builds = run["predicted"], run["measured"]
    yield _row("ten waters", 16, [_runs(model, times, 16) for times in builds], "2% (10)")
    steps = [_runs(*pair, 16) for pair in zip([model, *builds[:-1]], builds, strict=True)]
    yield _row("the same, from the last build's times", 16, steps)
    for name, n_ranks, target in [("ubiquitin", 1000, "0.5% (10)"), ("crambin", 500, "")]:
        costs = np.loadtxt(data_path(f"tasks/{name}-6-31g.txt.gz"))
        steps = [_runs(costs, _noisy(costs, seed), n_ranks) for seed in range(1 if quick else 5)]
        yield _row(name, n_ranks, steps, target)


@case
def scaling(quick: bool) -> Iterator[Row]:
    """Simulated scaling under wrong costs.

    Ubiquitin as in the last table, with one seed. Beyond some thousands of ranks the largest tasks
    set the makespan of every schedule, unless `split_tasks` cuts them up, here to a tenth of a
    load; the parts of a task share its error. The counter always balances best, for more draws.

    ![Imbalance and draws of six schedules](../../docs/images/ubiquitin-scaling.png)
    """
    costs = np.loadtxt(data_path(UBIQUITIN))
    times, runs = _noisy(costs, 0), {}
    for p in (500, 4000) if quick else (125, 250, 500, 1000, 2000, 4000, 8000):
        pieces = split_tasks(costs, p, share=0.1)
        spent = times[pieces.task] / pieces.n_parts
        runs[p] = _runs(costs, times, p) | {
            "plan_schedule, split": _planned(pieces.costs, spent, p),
            "counter, split": (counter_loads(pieces.costs, spent, p), len(spent) / p + 1),
            "round robin": (baseline_loads(times, p)["round robin"], 0),
        }
        yield {key: cell for key, cell in _row("", p, [runs[p]]).items() if cell}
    figure = _figure(runs)
    if not quick:
        figure.savefig(DOCS / "images/ubiquitin-scaling.png")


def _figure(runs: dict[int, dict[str, Run]]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.4), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2)
    ranks = list(runs)
    for name in runs[ranks[0]]:
        loads, draws = zip(*(runs[p][name] for p in ranks), strict=True)
        label = name + ", largest predicted first" * (name == "counter")
        left.plot(ranks, [100 * (x.max() / x.mean() - 1) for x in loads], "o-", ms=4, label=label)
        right.plot(ranks, draws, "o-", ms=4)
    left.set(ylabel="makespan above the mean load, %", yscale="symlog", ylim=(0, None))
    right.set(ylabel="draws from the counter on a rank", yscale="symlog", ylim=(-0.2, None))
    for axes in (left, right):
        axes.set(xlabel="ranks", xscale="log")
        axes.set_xticks(ranks, map(str, ranks))
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:g}")
    figure.suptitle("A Fock build of ubiquitin with costs that are 23% wrong: simulated, not run")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
