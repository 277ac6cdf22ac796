"""What each stage of the anonymiser's solver gains, measured by switching it off."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bmatch import anonymity
from bmatch.anonymity._solvers.config import SolverConfig
from bmatch.core._runtime.config import config_context

from . import real_tables
from .harness import Row, case
from .release_jobs import JOBS, Job

ROWS = 5000
SUPPRESSED = [
    *("Adult, k 10", "Adult, k 5..100", "Adult one-hot, k 5..100", "bank, k 10"),
    *("diabetes, k 10", "mushrooms, k 5", "poker, k 10"),
]
GENERALISED = [
    *("ARX, ranges and sets, k 10", "ARX, hierarchies, k 10", "ARX, age range, k 10"),
    *("bank 2,000, ranges and sets, k 10", "CASC, ranges, k 5", "EU-SILC, age range, k 5"),
]
DIVERSE = ["ARX, l 3", "ARX, t 0.2", "diabetes, persons, l 2", "diabetes, persons, t 0.2"]
HIGH_K = "Adult, k 5, five with 1,000"

BANK_MEANS = ["age", "balance", "duration"]
MEANS: dict[str, Callable[[], Job]] = {
    "CASC, means, k 5": lambda: _with_means(real_tables.casc(), 5),
    "CASC, means, k 3..12": lambda: _with_means(real_tables.casc(), 3 + np.arange(1080) % 10),
    "bank, means, k 100": lambda: _with_means(real_tables.bank()[BANK_MEANS], 100),
    "bank, means and masks, k 5": lambda: _with_means(
        real_tables.bank()[[*BANK_MEANS, "job", "marital", "education"]], 5
    ),
}

Change = Callable[[SolverConfig], SolverConfig]


class Outcome(NamedTuple):
    loss: float
    bound: float
    seconds: float


def _set(part: str, **values: Any) -> Change:
    return lambda config: replace(config, **{part: replace(getattr(config, part), **values)})


def _set_searches(**values: Any) -> Change:
    def change(config: SolverConfig) -> SolverConfig:
        names = "suppression", "generalization", "closeness"
        searches = {name: replace(getattr(config.clustering, name), **values) for name in names}
        return _set("clustering", **searches)(config)

    return change


def _with_means(table: Any, k: Any) -> Job:
    return table, k, {"generalize": dict.fromkeys(table.select_dtypes("number"), "mean")}


def _first_rows(name: str, n: int) -> Job:
    table, k, options = (JOBS | MEANS)[name]()
    forms = {
        column: getattr(anonymity, form[0])(*form[1:]) if isinstance(form, tuple) else form
        for column, form in options.get("generalize", {}).items()
    }
    k = np.minimum(np.broadcast_to(k, len(table))[:n], n // 2)
    return table[:n], k, options | {"generalize": forms}


def _run(job: Job, model: str, config: SolverConfig) -> Outcome:
    table, k, options = job
    with config_context(config):
        start = time.process_time()
        release = anonymity.anonymize(table, k, **options, model=model, n_threads=1)
    return Outcome(release.value, release.bound, time.process_time() - start)


def _ablation(
    stages: dict[str, Change],
    names: list[str],
    model: str,
    quick: bool,
    base: Change = lambda config: config,
    figure: str = "loss",
) -> Iterator[Row]:
    # A slice gets the effort for each row that the whole table would.
    config = base(_set("clustering", full_effort_rows=0)(SolverConfig()))
    changes: dict[str, dict[str, float]] = {stage: {} for stage in stages}
    times: dict[str, list[float]] = {stage: [] for stage in stages}
    for name in names[: 1 if quick else None]:
        job = _first_rows(name, 200 if quick else ROWS)
        whole = _run(job, model, config)
        for stage, switch_off in stages.items():
            without = _run(job, model, switch_off(config))
            changes[stage][name] = getattr(without, figure) / getattr(whole, figure) - 1
            times[stage].append(without.seconds / whole.seconds)
    for stage, by_name in changes.items():
        best, worst = (end(by_name, key=by_name.__getitem__) for end in (min, max))
        best, worst = (best, worst) if figure == "loss" else (worst, best)
        yield {
            "without": stage,
            f"{figure}, at worst": f"{by_name[worst]:+.1%}",
            "on": worst,
            "median": f"{np.median(list(by_name.values())):+.1%}",
            "at best": f"{by_name[best]:+.1%}",
            "times the time": f"{min(times[stage]):.2f} to {max(times[stage]):.2f}",
        }


@case
def clustering(quick: bool) -> Iterator[Row]:
    """The stages of the clustering

    The strict model on the first 5,000 rows of 17 jobs of `release_jobs.py`, which cover all the
    real tables. Each runs once on one thread, in CPU seconds. A move that is switched off leaves
    its work to the others. A stage is kept if it gains 0.5% of loss or 15% of time on some table.
    """
    stages = {
        "the start from patterns": _set("clustering", pattern_start=False),
        "the start from the outside": _set("clustering", inward_start=False),
        "the local search": _set_searches(rounds=0),
        "threshold accepting": _set_searches(temperature=0),
        "ruin and recreate": _set_searches(recreate=0),
        "exchange moves": _set_searches(exchange=0),
        "narrowing moves": _set_searches(narrow=0),
        "split moves": _set_searches(split=0),
        "exact swaps with near clusters": _set_searches(near=0),
        "ejection chains": _set_searches(chains=False),
    }
    yield from _ablation(stages, SUPPRESSED + GENERALISED + DIVERSE, "strict", quick)


@case
def column_generation(quick: bool) -> Iterator[Row]:
    """The stages of column generation

    The probabilistic model on the same slices, less those with l or t, and on one in which a
    person has k = 1,000.
    """
    stages = {
        "column generation": _set("column_generation", enabled=False),
        "exact pricing": _set("column_generation", exact_pricing=False),
        "heuristic pricing": _set("column_generation", heuristic_pricing=False),
    }
    yield from _ablation(stages, SUPPRESSED + GENERALISED, "probabilistic", quick)
    stages = {"high k last": _set("column_generation", high_k_last=False)}
    yield from _ablation(stages, [HIGH_K], "probabilistic", quick)


@case
def candidates(quick: bool) -> Iterator[Row]:
    """The variational method within the candidates model

    On the suppressed slices. Without it, the release is that of the probabilistic model.
    """
    stages = {"the variational method": _set("variational", enabled=False)}
    yield from _ablation(stages, SUPPRESSED, "candidates", quick)


@case
def means(quick: bool) -> Iterator[Row]:
    """The stages of the search for means

    On CASC and on the first 5,000 clients of Bank Marketing, with means alone, with personal k, and
    beside suppressed columns.
    """
    stages = {
        "annealing": _set("means", rounds=0),
        "moves on whole classes": _set("means", resize=False),
        "the assignment step": _set("means", assignments=0),
    }
    yield from _ablation(stages, list(MEANS), "strict", quick)


@case
def bounds(quick: bool) -> Iterator[Row]:
    """The stages of the lower bound

    On the same slices: the dual bound under the probabilistic model, and the others under the
    strict model without its local search, so that the time is mostly theirs.
    """
    stages = {"the dual bound": _set("bound", dual=False)}
    yield from _ablation(stages, SUPPRESSED[:2], "probabilistic", quick, figure="bound")
    stages = {
        "scans for the k-th nearest row": _set("bound", scan_words=0),
        "branch and bound": _set("bound", branching_work=0),
    }
    unimproved = _set_searches(rounds=0)
    yield from _ablation(stages, SUPPRESSED + GENERALISED, "strict", quick, unimproved, "bound")
