"""Partition rows into equivalence classes whose means, and other cells, lose little.

The clustering of the other forms gives a start that meets k, l and t. Simulated annealing and
Lloyd's iteration then lower the true loss. Both work in rounds on parts of near classes, which
threads share, so the time is linear in the rows and the answer does not depend on the threads.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ....core._arrays import Ids
from ....core._runtime.executor import Executor, Tick
from ..._data.column import first_rows, renumbered
from ..._models.probabilistic import FractionalSolution
from ..clustering.search import FEWEST_CLUSTERS, cluster, parts_of
from ..clustering.units import Units
from ..config import MeansConfig, SolverConfig
from ..generalization.encoding import LIGHTEST_WEIGHT, Generalization
from ..problem import Problem
from ._annealing import Annealing
from ._univariate import best_runs
from .assignment import assigned
from .neighbours import Metric, Tree
from .space import Space

LEAST_GAIN = 3e-4  # of the loss, below which Lloyd's iteration ends


def microaggregate(
    problem: Problem, config: SolverConfig, tick: Tick, n_threads: int
) -> tuple[Ids, float]:
    """The class of each row, numbered from 0, and the loss."""
    n, tuning, starts = len(problem.k), config.means, []
    is_plain = not problem.constraints.argument and problem.constraints.persons is None
    has_one_k, has_gaps = np.ptp(problem.k) == 0, any(c.gaps.any() for c, _ in problem.means())
    if len(problem.attributes) == 1 and is_plain and n * problem.k.max() <= tuning.univariate_work:
        starts.append(_runs(problem, tick))
        if has_one_k and not has_gaps:
            return starts[0], _loss(problem, starts[0])
    # Even a free cell is widened only for a reason.
    weights = problem.weights / (problem.weights.max() or 1)
    scaled = replace(problem, weights=np.maximum(weights, LIGHTEST_WEIGHT))
    rng, encoding = np.random.default_rng([config.seed, 0]), Generalization.for_search(scaled)
    clustering = config.clustering
    if is_plain and has_one_k and not has_gaps and not problem.without_means().attributes:
        # Annealing would undo whatever a search on the widths of the classes had gained.
        greedy = replace(clustering.generalization, rounds=0)
        clustering = replace(clustering, generalization=greedy)
    starts.append(cluster(scaled, encoding, np.arange(n), clustering, rng, tick, n_threads))
    start = min(starts, key=lambda classes: _loss(scaled, classes))
    search = _Search(scaled, encoding, start, tuning, rng, Executor.nested(tick, n_threads), tick)
    search.anneal()
    if is_plain:
        search.iterate()
    best = min([search.classes(), start], key=lambda classes: _loss(scaled, classes))
    return best, _loss(problem, best)


def _loss(problem: Problem, classes: Ids) -> float:
    """`Problem.loss`, without spelling the means."""
    others, sizes = problem.without_means(), np.bincount(classes)
    loss = sum(w * float((each.losses(classes) * sizes).sum()) for each, w in problem.means())
    return loss + (others.loss(FractionalSolution.of_groups(classes)) if others.attributes else 0)


def _runs(problem: Problem, tick: Tick) -> Ids:
    """The best classes of consecutive values of the only column."""
    ((column, _),) = problem.means()
    order = np.argsort(column.ordinals[column.column.codes], kind="stable")
    codes = column.column.codes[order]
    runs = best_runs(column.scores[codes], column.gaps[codes], problem.k[order], tick)[1]
    return runs[np.argsort(order)]


class _Search:
    """`labels` has the class of each unit, which is named after one of its units."""

    def __init__(
        self,
        problem: Problem,
        encoding: Generalization,
        start: Ids,
        config: MeansConfig,
        rng: np.random.Generator,
        executor: Executor,
        tick: Tick,
    ) -> None:
        self.problem, self.config, self.rng, self.executor = problem, config, rng, executor
        self.units = Units.of(problem, np.arange(len(start)))
        rows = first_rows(self.units.of_row)
        self.encoding, self.space = encoding.take(rows), Space.of(problem, rows)
        self.labels = first_rows(start[rows])[start[rows]].astype(np.int32)
        # A power of two of parts keeps the usual numbers of threads equally busy.
        n_parts = 1 << (-(-len(rows) // config.part_size) - 1).bit_length()
        self.part_size = max(len(rows) // n_parts, FEWEST_CLUSTERS)
        # Copies would fill each other's lists. So records are neighbours, and a random unit of each
        # stands for it. Units are in the order of their records.
        records = problem.alike[rows]
        firsts, copies = first_rows(records), np.bincount(records)
        tree = Tree.of(Metric.of(problem, problem.weights, rows[firsts], False), tick)
        limits = config.neighbours + 1, config.search_leaves
        near = tree.search(*limits, lambda _, near, *__: near, executor)[records]
        self.neighbours = (firsts[near] + rng.integers(copies[near])).astype(np.int32)

    def classes(self) -> Ids:
        return renumbered(self.labels)[self.units.of_row]

    def _round(self, work: Callable[[Annealing, Ids, Ids, int, Tick], None]) -> None:
        """`work` gets a kernel, a part, each unit's place in all the parts, a seed and a tick."""
        parts = parts_of(self.encoding, self.labels, self.part_size, self.rng)
        places, seed = np.empty_like(self.labels), int(self.rng.integers(2**62))
        places[np.concatenate(parts)] = np.arange(len(places))

        def job(number: int, tick: Tick) -> None:
            kernel = Annealing(self.space, self.units, self.neighbours, len(parts[number]))
            work(kernel, parts[number], places, seed + number, tick)

        self.executor.run(job, {at: len(part) for at, part in enumerate(parts) if len(part)}, "")

    def anneal(self) -> None:
        """The root of the temperature falls evenly, and the last round keeps only gains."""
        config = self.config
        boost = np.clip(config.full_effort_rows / len(self.labels), 1, config.most_boost)

        def improve(
            temperature: float, kernel: Annealing, part: Ids, places: Ids, seed: int, tick: Tick
        ) -> None:
            effort, resize = config.effort * boost, config.resize
            kernel.improve(part, places, self.labels, effort, temperature, resize, seed, tick)

        hottest = np.interp(boost, [1, config.most_boost], config.hottest)
        roots = np.linspace(math.sqrt(hottest), math.sqrt(config.coldest), config.rounds)
        for temperature in (roots * roots * (roots > roots[-1:])).tolist():
            self._round(partial(improve, temperature))

    def iterate(self) -> None:
        """Lloyd's iteration: assign the units to the centres, which then move."""

        def assign(kernel: Annealing, part: Ids, places: Ids, _: int, tick: Tick) -> None:
            lists = kernel.shortlists(part, places, self.labels, self.config.shortlist)
            classes = assigned(*lists, tick)
            self.labels[part] = part[first_rows(classes)][classes]

        loss = _loss(self.problem, self.classes())
        for _ in range(self.config.assignments):
            labels, before = self.labels.copy(), loss
            self._round(assign)
            # The costs are only estimates in a class that shows the marker for a mean.
            if (loss := _loss(self.problem, self.classes())) > before:
                self.labels = labels
            if loss >= before * (1 - LEAST_GAIN):
                break
