"""Partition rows into equivalence classes that meet k, l and t and lose little.

A greedy start is improved in rounds. Each divides the clusters into parts of near ones, in which
threads run the local search independently. The time is therefore linear in the rows, and the
answer does not depend on the number of threads.
"""

from functools import partial

import numpy as np

from ....core._arrays import Ids, Ints
from ....core._runtime.executor import Executor, Tick
from ..._data.column import first_rows, renumbered
from ..config import ClusteringConfig
from ..encoding import Encoding
from ..problem import Problem
from ..suppression.encoding import Suppression
from ._insertion import Insertion
from ._search import LocalSearch
from .start import FREE, completed, pattern_starts
from .units import Units

FEWEST_CLUSTERS = 32  # in a part, however large they are
COLD_SHARE = 0.1  # of the rounds, at the end, which keep no move that loses


def cluster(
    problem: Problem,
    encoding: Encoding,
    rows: Ints,
    config: ClusteringConfig,
    rng: np.random.Generator,
    tick: Tick,
    n_threads: int,
) -> Ids:
    """The class of each of `rows`, numbered from 0. As one class, they must be feasible."""
    units = Units.of(problem, rows)
    encoding = encoding.take(rows[first_rows(units.of_row)])
    is_generalised = not isinstance(encoding, Suppression)
    tuning = config.generalization if is_generalised else config.suppression
    starts = [np.full(len(units.k), FREE, np.int32)]
    if problem.constraints.t_closeness is not None:
        # Hardly any pattern meets t by chance.
        tuning = config.closeness
    elif config.pattern_start:
        starts = pattern_starts(problem, rows, units, is_generalised, tick)
    tries = [(each, False) for each in starts]
    if tuning is config.generalization and config.inward_start:
        tries.append((starts[-1], True))
    _, labels, usual_size = min(
        (completed(*each, encoding, units, tuning.window, rng, tick) for each in tries),
        key=lambda start: start[0],
    )
    geometry = encoding.geometry()
    searches = [
        LocalSearch(Insertion(geometry, units, tuning.window, usual_size), tuning)
        for _ in range(min(n_threads, 1 + len(labels) // tuning.part_size))
    ]
    effort = tuning.effort * np.clip(config.full_effort_rows / len(rows), 1, tuning.most_boost)

    def improve(parts: list[Ids], seed: int, temperature: float, thread: int, tick: Tick) -> None:
        for number in range(thread, len(parts), len(searches)):
            searches[thread].improve(
                parts[number], labels, effort, temperature, seed + number, tick
            )

    for done in np.linspace(0, 1, tuning.rounds):
        temperature = tuning.temperature * max(1 - done / (1 - COLD_SHARE), 0)
        parts = parts_of(encoding, labels, tuning.part_size, rng)
        job = partial(improve, parts, int(rng.integers(2**62)), temperature)
        Executor.nested(tick, n_threads).run(job, dict.fromkeys(range(len(searches)), 1), "")
    return renumbered(labels)[units.of_row]


def parts_of(encoding: Encoding, labels: Ids, size: int, rng: np.random.Generator) -> list[Ids]:
    """Lists of about `size` units, cluster by cluster, cut from a random order of the clusters."""
    clusters = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]  # `renumbered`, without a sort
    sizes = np.bincount(clusters)
    weights, order = np.minimum(sizes, size // FEWEST_CLUSTERS), np.arange(len(sizes))
    n_parts = max(1, round(weights.sum() / size))
    if n_parts > 1:
        shuffled = rng.permutation(len(clusters))
        order = encoding.take(shuffled[first_rows(clusters[shuffled])]).order(rng).astype(np.int64)
    ends = np.cumsum(weights[order])
    lasts = np.searchsorted(ends, np.arange(1, n_parts) * ends[-1] // n_parts)
    places = np.argsort(order)[clusters]
    # Distinct keys need no stable sort, which is several times slower.
    units = np.argsort(places * len(places) + np.arange(len(places))).astype(np.int32)
    return np.split(units, np.cumsum(sizes[order])[lasts])
