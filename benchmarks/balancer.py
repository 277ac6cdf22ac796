"""The balancer: quality, speed and memory."""

from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

from bmatch.balancer import assign, baseline_loads, split_tasks

from .harness import Row, Versus, case, data_path, measured, span, timed

UBIQUITIN = "tasks/ubiquitin-6-31g.txt.gz"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _uniform(n: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).uniform(50, 150, n)


def _lognormal(n: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).lognormal(0, 0.5, n)


def _integers(n: int) -> np.ndarray:
    return np.random.default_rng(0).integers(1, 10**6, n).astype(float)


@case
def quality(quick: bool) -> Iterator[Row]:
    """Balancing few tasks a rank.

    The excess of the makespan over the mean load under the even cap: the worst of 20 seeds, and
    the median time. A seed is left out of the excess if its bound is above the mean load, as
    happens when a lognormal task is huge; the gap to the bound is the worst of all seeds.
    """
    for name, draw, n_ranks, target in [
        ("8,500 from U(50, 150)", partial(_uniform, 8500), 1000, "0.03%"),
        ("8,000 lognormal(0, 0.5)", partial(_lognormal, 8000), 1000, "0.03%"),
        ("3,000 from U(50, 150)", partial(_uniform, 3000), 1000, "0.3%"),
        ("3, 3, 2, 2, 2", lambda seed: [3, 3, 2, 2, 2], 2, "0% (makespan 6)"),
    ]:
        inputs = [draw(seed) for seed in range(2 if quick else 20)]
        runs = [timed(partial(assign, costs, n_ranks), 1) for costs in inputs]
        greedy = [assign(costs, n_ranks, method="submodular") for costs in inputs]
        even = [i for i, result in enumerate(greedy) if result.bound <= result.mean_load * 1.00001]
        yield {
            "tasks": name,
            "ranks": n_ranks,
            "submodular": percent(max(greedy[i].imbalance for i in even)),
            "auto": percent(max(runs[i][1].imbalance for i in even)),
            "seeds left out": len(inputs) - len(even),
            "gap of auto": percent(max(result.gap for _, result in runs)),
            "auto, s": float(np.median([seconds for seconds, _ in runs])),
            "target": target,
        }


@case
def karmarkar_karp(quick: bool) -> Iterator[Row | Versus]:
    """Balancing against Karmarkar-Karp.

    The cap is lifted, and the peer is `karmarkar_karp` of numberpartitioning, run once. The excess
    is that of the makespan over the mean load.
    """
    from numberpartitioning import karmarkar_karp as peer

    sizes = [(30, 2), (100, 8), (1000, 10), (1000, 300), (3000, 1000), (8500, 1000), (50_000, 64)]
    ratios, gains = [], []
    for n, n_ranks in sizes[:3] if quick else sizes:
        for name, draw in [
            ("U(50, 150)", _uniform),
            ("lognormal", _lognormal),
            ("whole", _integers),
        ]:
            costs = draw(n)
            seconds, ours = timed(
                partial(assign, costs, n_ranks, max_tasks=None), 1 if quick else 5
            )
            peer_seconds, theirs = timed(partial(peer, costs.tolist(), num_parts=n_ranks), 1)
            makespan = float(max(theirs.sizes))
            yield {
                "costs": name,
                "tasks": n,
                "ranks": n_ranks,
                "makespan": f"{ours.value:.12g}",
                "peer's makespan": f"{makespan:.12g}",
                "excess": percent(ours.imbalance),
                "peer's excess": percent(makespan / ours.mean_load - 1),
                "s": seconds,
                "peer's s": peer_seconds,
                "target: not worse": "yes" if ours.value <= makespan * (1 + 1e-13) else "no",
            }
            ratios.append(peer_seconds / seconds)
            gains.append(round(1 - ours.value / makespan, 12) + 0.0)
    outcome = f"makespans {span(gains, '{:.1%}')} shorter"
    yield Versus("balancer", "30 to 50,000 tasks", "Karmarkar-Karp, in Python", outcome, ratios)


@case
def ten_million_tasks(quick: bool) -> Iterator[Row | Versus]:
    """Balancing ten million tasks.

    The whole call with its defaults, beside one `numpy.argsort` of the same costs. Memory is the
    peak beyond the costs themselves.
    """
    n, n_ranks, repeats = (500_000, 700, 1) if quick else (10**7, 14_000, 5)
    ratios, gaps = [], []
    for name, draw in [("U(50, 150)", _uniform), ("lognormal", _lognormal), ("whole", _integers)]:
        costs = draw(n)
        sorting, _ = timed(partial(np.argsort, costs), repeats)
        seconds, peak, result = measured(partial(assign, costs, n_ranks), repeats)
        yield {
            "costs": name,
            "tasks": n,
            "ranks": n_ranks,
            "s": seconds,
            "argsort, s": sorting,
            "ratio": seconds / sorting,
            "bytes a task": peak * 1e6 / n,
            "gap": percent(result.gap),
            "target": "ratio at most 2; under 40 bytes",
        }
        ratios.append(sorting / seconds)
        gaps.append(result.gap)
    job, outcome = (
        "10 million tasks on 14,000 ranks",
        f"proven within {max(gaps):.4%} of the optimum",
    )
    yield Versus("balancer", job, "`numpy.argsort` alone", outcome, ratios)


@case
def ubiquitin(quick: bool) -> Iterator[Row]:
    """Balancing the Fock build of ubiquitin.

    125,952 atom-pair tasks in the 6-31G basis on 2,500 ranks, under the even cap.
    """
    costs = np.loadtxt(data_path(UBIQUITIN))
    for method in ("submodular", "auto"):
        seconds, result = timed(partial(assign, costs, 2500, method=method), 1 if quick else 5)
        yield {
            "method": method,
            "above the bound": percent(result.value / result.bound - 1),
            "s": seconds,
            "target": "0.01%",
        }


@case
def ubiquitin_scaling(quick: bool) -> Iterator[Row]:
    """Simulated scaling of the Fock build of ubiquitin.

    Simulated: a rank's time is the sum of its tasks' integral counts, and messages, the counter
    and splitting cost nothing. Figures are the excess of the makespan over the mean load. The
    counter hands out the largest task first.
    """
    costs = np.loadtxt(data_path(UBIQUITIN))
    ranks = [1000, 14_000] if quick else [1000, 2500, 4000, 7000, 10_000, 14_000]
    for n_ranks in ranks:
        pieces = split_tasks(costs, n_ranks)
        loads = {
            "bmatch with splitting": assign(pieces.costs, n_ranks).loads,
            "bmatch": assign(costs, n_ranks).loads,
            **baseline_loads(costs, n_ranks),
        }
        yield {
            "ranks": n_ranks,
            **{name: percent(values.max() / values.mean() - 1) for name, values in loads.items()},
            "its draws a rank": len(costs) / n_ranks + 1,
            "pieces": len(pieces.costs),
            "target with splitting": "0.1%",
        }


@case
def rebalancing(quick: bool) -> Iterator[Row]:
    """Rebalancing with few moves.

    100 balanced tasks a rank from U(50, 150), whose costs then drift by a factor from
    lognormal(0, 0.2). The cap is lifted.
    """
    n_ranks = 100 if quick else 1000
    costs = _uniform(100 * n_ranks)
    previous = assign(costs, n_ranks)
    costs *= np.random.default_rng(1).lognormal(0, 0.2, len(costs))
    for max_moves in (0, n_ranks // 100, n_ranks // 10, n_ranks // 2, None):
        work = partial(
            assign, costs, n_ranks, max_tasks=None, previous=previous, max_moves=max_moves
        )
        seconds, result = timed(work, 1 if quick else 5)
        yield {
            "max_moves": max_moves,
            "moves": result.moves,
            "imbalance": percent(result.imbalance),
            "gap": percent(result.gap),
            "s": seconds,
        }


def _pairs(previous: np.ndarray, owner: np.ndarray, n_ranks: int) -> int:
    return len(np.unique((previous.astype(np.int64) * n_ranks + owner)[previous != owner]))


@case
def exchanges(quick: bool) -> Iterator[Row]:
    """Rebalancing between few pairs of ranks.

    1,000 tasks a rank from lognormal(0, 0.5), times a factor that rises and falls by 30% along the
    ranks. A pair is a sender and a receiver, so a swap has two. Target: at most 3,000 pairs on
    1,000 ranks, with at most 33,028 moves, or 75,781 under the cap.
    """
    n_ranks = 100 if quick else 1000
    previous = np.arange(1000 * n_ranks) // 1000
    costs = _lognormal(len(previous)) * (1 + 0.3 * np.sin(previous / 50))
    for cap in (None, "even"):
        work = partial(assign, costs, n_ranks, max_tasks=cap, previous=previous)
        seconds, result = timed(work, 1 if quick else 5)
        yield {
            "max_tasks": str(cap),
            "moves": result.moves,
            "pairs": _pairs(previous, result.owner, n_ranks),
            "imbalance": percent(result.imbalance),
            "s": seconds,
        }


def _follow_hot_spot(places: np.ndarray, faces: Any, n_ranks: int, given: dict, steps: int) -> Row:
    def costs_at(step: int) -> np.ndarray:
        angle = 2 * np.pi * step / 200
        centre = 0.5 + np.array([0.3 * np.cos(angle), 0.3 * np.sin(angle), 0.2 * np.sin(angle / 2)])
        distances = ((places - centre[: places.shape[1]]) ** 2).sum(axis=1)
        return 1 + 4 * np.exp(-distances / (2 * 0.12**2))

    def cut(owner: np.ndarray) -> int:
        return np.count_nonzero(owner[faces.row] != owner[faces.col])

    owner = assign(costs_at(0), n_ranks, **given).owner
    records, ratios = [], []
    for step in range(1, steps + 1):
        work = partial(assign, costs_at(step), n_ranks, **given)
        seconds, result = timed(partial(work, previous=owner), 1)
        records.append((result.moves / len(owner), _pairs(owner, result.owner, n_ranks), seconds))
        owner = result.owner
        if step % 10 == 0:
            ratios.append(cut(owner) / cut(work().owner))
    moved, pairs, seconds = np.mean(records, axis=0)
    return {
        "moved": percent(moved),
        "pairs": round(pairs, 1),
        "cut over fresh": round(np.mean(ratios), 2),
        "at worst": round(max(ratios), 2),
        "s": seconds,
    }


@case
def drifting(quick: bool) -> Iterator[Row]:
    """Rebalancing a grid while a hot spot drifts.

    300 steps, each from the answer of the last, at a tolerance of 5%. The hot spot has five times
    the cost, and circles in 200 steps. The figures are means for a step. Every tenth step, the cut
    is compared with that of a fresh partition. Target: about 1.15 at worst.
    """
    for side, n_axes in [(48, 2)] if quick else [(96, 2), (20, 3)]:
        places = (np.argwhere(np.ones([side] * n_axes)) + 0.5) / side
        faces = reduce(sp.kronsum, [sp.eye_array(side, k=1)] * n_axes).tocoo()
        faces.eliminate_zeros()
        traffic, coordinates = {"traffic": faces}, {"coordinates": places}
        for n_ranks in (4,) if quick else (4, 16, 64):
            for given in traffic, coordinates, traffic | coordinates:
                yield {
                    "grid": " x ".join([str(side)] * n_axes),
                    "ranks": n_ranks,
                    "given": ", ".join(given),
                } | _follow_hot_spot(places, faces, n_ranks, given, 10 if quick else 300)


@case
def cost_matrices(quick: bool) -> Iterator[Row]:
    """Balancing with a cost matrix.

    Unrelated: every cost is from U(1, 100). Nodes: a task costs half as much again away from the
    five ranks of its node. Ring: a task may go two ranks from its home, at 10% a step.
    """
    n, n_ranks = (400, 10) if quick else (8000, 200)
    rng = np.random.default_rng(0)
    costs, ranks = _lognormal(n)[:, None], np.arange(n_ranks)
    home = (np.arange(n) + rng.integers(-1, 2, n))[:, None] % n_ranks
    steps = np.minimum((home - ranks) % n_ranks, (ranks - home) % n_ranks)
    for name, matrix in {
        "unrelated": rng.uniform(1, 100, (n, n_ranks)),
        "nodes": costs * np.where(home // 5 == ranks // 5, 1, 1.5),
        "ring": np.where(steps <= 2, costs * (1 + 0.1 * steps), np.inf),
    }.items():
        for cap in ("even", None):
            greedy = assign(matrix, n_ranks, max_tasks=cap, method="submodular")
            seconds, result = timed(partial(assign, matrix, n_ranks, max_tasks=cap), 1)
            yield {
                "matrix": f"{name}, {n:,} x {n_ranks}",
                "max_tasks": cap,
                "gap of submodular": percent(greedy.gap),
                "gap of auto": percent(result.gap),
                "auto, s": seconds,
            }
