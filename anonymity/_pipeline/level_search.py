"""Choose one level for each column with `fixed="auto"`, by a local search over the lattice."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product

from ...core._runtime.executor import Executor, Tick
from .._data.alike import check_alike
from .._models.diversity import check_reachable
from .._models.model import Model
from .._solvers.config import SolverConfig
from .._solvers.solve import solve
from .checkpoint import fingerprint
from .config import LevelConfig
from .lattice import Lattice, Node
from .level_sample import LevelSample, level_sample
from .persons import View

STAGE = "Choosing levels"


def choose_levels(
    views: list[View], lattice: Lattice, k_max: int, model: Model, solver: SolverConfig
) -> Node:
    """The best node found. It depends on the solver's records alone. Collective.

    The `views` are left as they are.
    """
    context = views[0].records.context
    executor, config = context.executor, context.config.levels
    if executor.size > 1:
        labels = [each.merged for own in lattice.columns.values() for each in own.choices]
        check_alike(executor, fingerprint([lattice.top, config, solver, *labels]))
    best = lattice.bottom
    if best == lattice.top:
        return best
    short = _short(solver, config)
    samples = [level_sample(x, lattice.schema(best, lattice.top), k_max, short) for x in views]
    trials = _Trials(lattice, samples, model, short, executor)
    most, n_columns = config.trials_per_level * sum(top + 1 for top in lattice.top), len(best)
    trials.judge([best])
    # Variable neighbourhood descent: the dearer moves are tried once no column gains alone.
    while True:
        start = best
        for column in range(n_columns):
            best = trials.best(best, _line(best, column, lattice.top), most)
        if best == start and (best := trials.best(best, _trades(best, lattice.top), most)) == start:
            return best


def _moved(node: Node, places: dict[int, int]) -> Node:
    return tuple(places.get(column, place) for column, place in enumerate(node))


def _line(node: Node, column: int, top: Node) -> Iterator[Node]:
    """All levels of a column, since one that is too fine is as good as the next."""
    return (_moved(node, {column: place}) for place in range(top[column] + 1))


def _trades(node: Node, top: Node) -> Iterator[Node]:
    """One column gets finer, and another coarser."""
    for finer, coarser in permutations(range(len(node)), 2):
        if node[finer] > 0 and node[coarser] < top[coarser]:
            yield _moved(node, {finer: node[finer] - 1, coarser: node[coarser] + 1})


def _short(solver: SolverConfig, config: LevelConfig) -> SolverConfig:
    """For a search that ranks levels as the full one does, in a small share of its time."""
    searches = {
        name: replace(
            getattr(solver.clustering, name), rounds=config.rounds, temperature=0, most_boost=1
        )
        for name in ("suppression", "generalization", "closeness")
    }
    return replace(
        solver,
        clustering=replace(solver.clustering, **searches),
        column_generation=replace(solver.column_generation, sweeps=config.sweeps),
        means=replace(solver.means, rounds=config.rounds, most_boost=1, partition_scale=1),
    )


class _Trials:
    """The estimated loss of each node that has been judged, but for what all nodes lose alike."""

    def __init__(
        self,
        lattice: Lattice,
        samples: list[LevelSample],
        model: Model,
        solver: SolverConfig,
        executor: Executor,
    ) -> None:
        self.lattice, self.samples, self.model = lattice, samples, model
        self.solver, self.executor = solver, executor
        self.losses: dict[Node, float] = {}

    def best(self, node: Node, neighbours: Iterator[Node], most: int) -> Node:
        """Of all nodes, once those `neighbours` are judged that could beat `node`. Collective."""
        least = {each: self.lattice.least_loss(each) for each in neighbours}
        new = [x for x in least if x not in self.losses and least[x] < self.losses[node]]
        self.judge(sorted(new, key=least.__getitem__)[: max(most - len(self.losses), 0)])
        return min(self.losses, key=lambda each: (self.losses[each], each))

    def judge(self, nodes: list[Node]) -> None:
        """The least loss is known for the whole table, so only the rest is estimated."""
        parts, executor = [(x, part) for x in self.samples for part in x.parts], self.executor
        jobs = list(product(map(self.lattice.schema, nodes), parts))

        def beyond_least(number: int, tick: Tick) -> float:
            schema, (sample, records) = jobs[number]
            problem = schema.folded(sample.slots).problem_of(records)
            # Only a part that is the whole table can fall short.
            check_reachable(problem.constraints, problem.k)
            nested = Executor.nested(tick, executor.threads_per_job(len(jobs)))
            loss = solve(problem, self.model, None, self.solver, nested).loss
            return sample.scale * (loss - problem.least_loss)

        found = executor.map(beyond_least, [len(x) for _, (_, x) in jobs], STAGE) if jobs else []
        for at, node in enumerate(nodes):
            beyond = math.fsum(found[at * len(parts) : (at + 1) * len(parts)])
            self.losses[node] = self.lattice.least_loss(node) + beyond
