"""The balancer under limits, and with few tasks a rank."""

import gzip
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from bmatch.balancer import Phases, assign

from .balancer import percent
from .harness import Row, Versus, case, data_path, span, timed
from .multifit import multifit

SEED = 2718
"""Not one that the search was tuned on."""
SLACK = 0.05


@case
def memory(quick: bool) -> Iterator[Row]:
    """Balancing within memory.

    The memory workloads of the DARMA team's LB-analysis-framework, on which the search was tuned,
    and generated ones on which it was not: lognormal costs, with sizes that fall as costs rise and
    1% of spare capacity, or with blocks of which a rank holds a quarter more than its share. One
    thread. LBAF's own makespan on `memory-few` is 1,007.
    """
    rng, problems = np.random.default_rng(SEED), {}
    for name in ("few",) if quick else ("few", "many"):
        options = dict(np.load(data_path(f"tasks/memory-{name}.npz")))
        del options["previous"]
        problems[f"memory-{name}"] = options | {"n_ranks": len(options["capacity"])}
    for n, p in [(400, 16)] if quick else [(400, 16), (100_000, 1000)]:
        costs = rng.lognormal(0, 0.5, n)
        sizes, base = rng.lognormal(0, 0.5, n) / costs, {"costs": costs, "n_ranks": p}
        problems[f"sizes, {n:,}"] = base | {"sizes": sizes, "capacity": 1.01 * sizes.sum() / p}
        blocks = {"block": rng.integers(0, 4 * p, n), "block_sizes": 1, "capacity": 5}
        problems[f"blocks, {n:,}"] = base | blocks
    targets = {"memory-few": "1,007 in 1 s", "memory-many": "1% over the mean"}
    for name, options in problems.items():
        seconds, result = timed(partial(assign, **options), 1 if quick else 3)
        yield {
            "workload": name,
            "ranks": options["n_ranks"],
            "makespan": f"{result.value:,.6g}",
            "over the mean": percent(result.imbalance),
            "gap": percent(result.gap),
            "fullest rank": percent((result.memory / options["capacity"]).max()),
            "s": seconds,
            "target": targets.get(name, ""),
        }


def _metis(costs: np.ndarray, n_ranks: int, traffic: sp.coo_array) -> tuple[float, float]:
    """The imbalance and the cut of its best try."""
    import pymetis

    apart = traffic.row != traffic.col
    links = sp.csr_array(
        (traffic.data[apart], (traffic.row[apart], traffic.col[apart])), traffic.shape
    )
    links = links + links.T
    weights, tries = np.rint(1e7 * costs / costs.sum()).astype(int), []
    for recursive, slack in [(False, SLACK), (False, SLACK / 2), (True, SLACK / 5), (True, 0.001)]:
        _, parts = pymetis.part_graph(
            n_ranks,
            pymetis.CSRAdjacency(links.indptr, links.indices),
            vweights=weights,
            eweights=links.data.astype(int),
            recursive=recursive,
            options=pymetis.Options(ufactor=int(1000 * slack) or 1, ncuts=5),
        )
        owner = np.array(parts)
        imbalance = np.bincount(owner, costs).max() * n_ranks / costs.sum() - 1
        tries.append((imbalance, traffic.data[owner[traffic.row] != owner[traffic.col]].sum()))
    return min(tries, key=lambda found: (max(found[0], SLACK + 1e-4), found[1]))


def _traffic_problems(quick: bool) -> Iterator[tuple[str, np.ndarray, int, sp.coo_array, dict]]:
    for phase in (52,) if quick else (52, 302, 552, 802):
        run = np.load(data_path(f"tasks/traffic-{phase}.npz"))
        traffic = sp.coo_array((run["bytes"], (run["source"], run["target"])), (480, 480))
        pins = {"previous": run["previous"], "pinned": run["pinned"]}
        yield f"traffic-{phase}", run["costs"], 32, traffic, pins
    rng = np.random.default_rng(SEED)
    for n, dimensions, p in [(1000, 2, 8)] if quick else [(10_000, 2, 64), (200_000, 3, 256)]:
        points = rng.random((n, dimensions))
        near = cKDTree(points).query(points, 7)[1][:, 1:]
        ends = np.repeat(np.arange(n), 6), near.ravel()
        traffic = sp.coo_array((rng.integers(1, 100, 6 * n), ends), (n, n))
        yield f"{n:,} points in {dimensions}-D", rng.uniform(50, 150, n), p, traffic, {}


@case
def traffic(quick: bool) -> Iterator[Row | Versus]:
    """Keeping messages on their rank.

    The share of bytes that leave a rank, with loads within 5% of the mean. Four phases of a run
    that the DARMA team measured, on which the search was tuned, and points that send to their six
    nearest, on which it was not. METIS cannot pin tasks, so it compares with the column without
    pins. It gets the best of four settings, k-way and recursive, with five tries each, and its time
    is for all of those; where none is within 5%, the best balanced counts. All on one thread.
    Targets with pins: 7%, 31%, 19% and 22%.
    """
    ratios, savings = dict[bool, list[float]](), dict[bool, list[float]]()
    for name, costs, p, messages, pins in _traffic_problems(quick):
        total, work = messages.sum(), partial(assign, costs, p, traffic=messages)
        seconds, free = timed(work, 1)
        peer_seconds, (imbalance, cut) = timed(partial(_metis, costs, p, messages), 1)
        pinned = work(**pins) if pins else free
        yield {
            "workload": name,
            "ranks": p,
            "with pins": percent(pinned.off_rank_traffic / total) * bool(pins),
            "without": percent(free.off_rank_traffic / total),
            "over the mean": percent(max(free.imbalance, pinned.imbalance)),
            "s": seconds,
            "METIS": percent(cut / total),
            "METIS, over the mean": percent(imbalance),
            "METIS, s": peer_seconds,
        }
        ratios.setdefault(bool(pins), []).append(peer_seconds / seconds)
        savings.setdefault(bool(pins), []).append(1 - free.off_rank_traffic / cut)
    for is_measured, found in ratios.items():
        job = "traffic, measured (tuned on)" if is_measured else "traffic, generated meshes"
        outcome = f"{span(savings[is_measured], '{:.0%}')} fewer bytes leave their rank"
        yield Versus("balancer", job, "METIS, best of 20 runs", outcome, found)


@case
def few_tasks(quick: bool) -> Iterator[Row]:
    """Few tasks a rank, against MULTIFIT.

    335 instances of measured run times (Matthew Akram's P-Cmax-solver), with two to five tasks a
    rank and no cap, and as many generated ones with a heavy tail. The peer is MULTIFIT with 20
    halvings. Targets on the measured ones: never worse, and a mean gap under 0.7%.
    """
    with gzip.open(data_path("tasks/job-times.txt.gz"), "rt") as lines:
        measured = [(int(p), np.array(costs, float)) for p, *costs in map(str.split, lines)]
    measured = measured[:: 30 if quick else 1]
    rng = np.random.default_rng(SEED)
    generated = [(p, 1 + rng.pareto(5, len(costs))) for p, costs in measured]
    for name, instances in {"measured": measured, "generated": generated}.items():
        runs = [timed(partial(assign, costs, p, max_tasks=None), 1) for p, costs in instances]
        peer = np.array([multifit(costs, p) for p, costs in instances])
        seconds, values, gaps = np.transpose([(s, result.value, result.gap) for s, result in runs])
        yield {
            "instances": name,
            "worse than MULTIFIT": int((values > peer * (1 + 1e-12)).sum()),
            "better": int((values < peer * (1 - 1e-12)).sum()),
            "mean gain": percent(np.mean(1 - values / peer)),
            "mean gap": percent(gaps.mean()),
            "worst gap": percent(gaps.max()),
            "median s": float(np.median(seconds)),
            "longest s": float(seconds.max()),
        }


def _vector_greedy(matrix: np.ndarray, n_ranks: int) -> np.ndarray:
    """Each rank's load in each phase, if a task goes where its inner product is least."""
    loads = np.zeros((n_ranks, matrix.shape[1]))
    for task in matrix[np.argsort(-matrix.max(axis=1))]:
        loads[np.argmin(loads @ task)] += task
    return loads


@case
def phases(quick: bool) -> Iterator[Row]:
    """Phases that run in turn.

    Lognormal costs, drawn anew for each phase. A step takes the sum of the phases' largest loads,
    and the table gives that over the ideal, the sum of their means. The peers are bmatch's own
    assignment of each task's total cost, and a greedy in NumPy that gives the largest task first to
    the rank whose loads have the least inner product with it. One thread. Target on the first
    input: 1.01.
    """
    inputs = [(512, 4, 32, 0), (600, 3, 24, SEED), (2000, 8, 50, SEED), (100_000, 4, 1000, SEED)]
    for n, n_phases, p, seed in inputs[: 1 if quick else None]:
        matrix = np.random.default_rng(seed).lognormal(0, 1, (n, n_phases))
        ideal = matrix.sum() / p
        seconds, result = timed(partial(assign, Phases(matrix), p), 1 if quick else 3)
        peer_seconds, greedy = timed(partial(_vector_greedy, matrix, p), 1)
        by_total = assign(matrix.sum(axis=1), p, max_tasks=None).owner
        yield {
            "tasks": n,
            "phases": n_phases,
            "ranks": p,
            "tuned on": "no" if seed == SEED else "yes",
            "bmatch": f"{result.value / ideal:.4f}",
            "gap": percent(result.gap),
            "s": seconds,
            "greedy": f"{greedy.max(axis=0).sum() / ideal:.4f}",
            "greedy, s": peer_seconds,
            "by totals": f"{sum(np.bincount(by_total, c).max() for c in matrix.T) / ideal:.4f}",
        }
