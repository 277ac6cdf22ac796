"""The fourth and fifth steps: solve each partition, check the answer, and draw who goes where."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from ...core._runtime import mpi
from ...core._runtime.executor import Executor, Tick
from .._data.column import compact, first_rows, renumbered, row_digests, row_ids
from .._data.solution import Solution
from .._hierarchies.cells import publish
from .._models.choice import MODELS
from .._models.disclosure import MIXED, disclosed_rows
from .._models.diversity import check_reachable, classes_of
from .._models.guesser import Guesses
from .._models.model import require
from .._models.secret import Secret
from .._request import ReleaseRequest
from .._solvers.config import SolverConfig
from .._solvers.problem import Problem
from .._solvers.solve import Result, solve
from .._solvers.widening import widened_for_values
from .bound import distinct_records
from .checkpoint import Checkpoint
from .fill import drawn_cells, finest_cells, with_shuffled_donors
from .group_by import with_aggregates
from .guessing import STAGE as GUESSING
from .guessing import GuessingSample
from .records import Records, RecordSet, packed, with_fields
from .risks import STAGE as ASSESSING
from .risks import ones
from .schema import Schema
from .spill import SpillBuffer
from .weights import expected_on_patterns

STAGE = "Choosing cells"

_ORDERING, _DRAWING, _FILLING, _SHUFFLING_DONORS = range(4)  # branches of the secret


class Losses(NamedTuple):
    """Of one partition, or their sums."""

    by_column: Floats  # without the weights
    changed: Ints  # how many cells of each column are suppressed or generalised
    least: float  # what the forms lose in any case
    widened_for_values: int  # rows that k alone would leave in a narrower class


class _Answer(NamedTuple):
    """What the risks of a partition follow from."""

    solution: Solution
    model: str
    examples: Ints  # for each pattern, a record that is published with its cells


@dataclass(frozen=True, eq=False)
class Solved:
    """The whole table after the draw.

    Attributes
    ----------
    rows : RecordSet
        By partition. To the fields of the scan, a record adds:

        - `cells`, the quasi-identifiers that are published with its kept cells: for each, a code of
          the dictionary, or the size of that plus a place in `labels`;
        - `cells_key`, their digest, and `copies`, how many released rows have them;
        - `changed`, a bit for each of its person's own cells that is suppressed or generalised;
        - `risk`, and for each protected column whether it is `disclosed`;
        - for a filled table, the cells that it is `filled` with and its person's own `finest` ones.

        Its `expected` sampling weight becomes that of the pattern that it is on.
    labels : list of list of str
        For each quasi-identifier, its cells that are no value of it, sorted.
    losses : Losses
    distinct : RecordSet
        By partition, as `distinct_records` makes them.
    guesses : Guesses or None
        None if no column is kept, or if nobody's quasi-identifiers are rare.
    """

    rows: RecordSet
    labels: list[list[str]]
    losses: Losses
    distinct: RecordSet
    guesses: Guesses | None


class PartitionSolver:
    """Solves the `partitions` of one table. Make it on every rank, and call `run` once."""

    def __init__(
        self,
        partitions: RecordSet,
        schema: Schema,
        request: ReleaseRequest,
        config: SolverConfig,
        secret: Secret,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.partitions, self.schema, self.request = partitions, schema, request
        self.config, self.secret, self.checkpoint = config, secret, checkpoint
        self.context, self.executor = partitions.context, partitions.context.executor
        self.rows, self.distinct = partitions.like(), partitions.like()
        self.answers, self.own_labels = SpillBuffer(self.context), SpillBuffer(self.context)
        self.labels: list[set[str]] = [set() for _ in schema.attributes]

    def run(self, sample: GuessingSample) -> Solved:
        """Collective."""
        by_partition = self._solve_all()
        self.partitions.close()
        losses = Losses._make(map(sum, zip(*by_partition.values(), strict=True)))
        everyones = zip(*self.executor.allgather(self.labels), strict=True)
        labels = [sorted(set().union(*own)) for own in everyones]
        rows = self.rows.replaced(self._with_shared_labels(labels), "Collecting")
        self.own_labels.close()
        if self.request.fill:
            markers = [
                len(each.source.texts) + [*own, each.marker].index(each.marker)
                for each, own in zip(self.schema.attributes, labels, strict=True)
            ]
            rows = with_shuffled_donors(rows, markers, self.secret.branch(_SHUFFLING_DONORS))
        rows = with_aggregates(
            rows,
            lambda own: packed(
                key=own["cells_key"], copies=ones(own), low=own["sensitive"], high=own["sensitive"]
            ),
            {"copies": np.add, "low": np.minimum, "high": np.maximum},
            self._with_risks,
            ASSESSING,
        )
        guesses = self._guesses(rows, sample)
        self.answers.close()
        return Solved(rows, labels, losses, self.distinct, guesses)

    def _guesses(self, rows: RecordSet, sample: GuessingSample) -> Guesses | None:
        def job(number: int, tick: Tick) -> Guesses:
            ((solution, model, examples),) = self.answers.take(number)
            flows = MODELS[model].flows(solution)
            return sample.guess(rows.read(number), solution, flows, examples, tick)

        jobs = {number: work for number, work in rows.jobs().items() if number in sample.partitions}
        found = self.executor.run_and_share(job, jobs, GUESSING).values()
        return Guesses.total(found) if any(each.rare.people for each in found) else None

    def _solve_all(self) -> dict[int, Losses]:
        executor, owners, jobs = self.executor, self.partitions.owners, self.partitions.jobs()

        def alone(number: int, tick: Tick) -> Losses:
            records = self._ordered(number)
            nested = Executor.nested(tick, executor.threads_per_job(len(owners)))
            return self._draw(number, records, *self._solve(number, records, nested), nested)

        if executor.size < 2 * len(owners):
            return executor.run_and_share(alone, jobs, STAGE)
        # Each partition has an owner of its own, and the ranks to spare share its search.
        number, found = owners.index(executor.rank % len(owners)), {}
        with mpi.subgroup(executor.comm, number) as comm:
            group = replace(executor, comm=comm)
            records = group.broadcast(self._ordered(number) if jobs else None)
            solved = self._solve(number, records, group)
            if jobs:
                found[number] = self._draw(number, records, *solved, group.alone())
        return mpi.merged_results(executor.comm, found)

    def _ordered(self, number: int) -> Records:
        """By quasi-identifiers and k, and then by the secret key, never by place, id or kept value.

        So the solver's answer cannot tell which of several equal people it has chosen for a class.
        """
        records = self.partitions.take(number)
        alike = row_ids([*records["codes"].T, renumbered(records["k"])], len(records))
        lots = self.secret.branch(_ORDERING).words_for(records["row"])
        return records.take(np.lexsort((lots, alike)))

    def _solve(self, number: int, records: Records, executor: Executor) -> tuple[Problem, Result]:
        problem, saved = self.schema.problem_of(records), self.checkpoint
        # Only a partition that is the whole table can fall short.
        check_reachable(problem.constraints, problem.k)
        is_keeper = saved is not None and executor.rank == 0
        result = executor.broadcast(saved.load(number) if saved and is_keeper else None)
        if result is not None:
            return problem, result._replace(model=MODELS[result.model.name])
        result = solve(problem, self.request.model, self.request.variational, self.config, executor)
        if saved and is_keeper:
            saved.save(number, result)
        return problem, result

    def _draw(
        self, number: int, records: Records, problem: Problem, result: Result, executor: Executor
    ) -> Losses:
        solution, model = result.solution, result.model
        model.check(solution, problem.k)
        if problem.constraints.argument:
            fault = classes_of(problem.constraints, solution.groups).fault(problem.k)
            require(fault is None, str(fault))
        published = publish(problem.attributes, solution, executor.n_threads)
        secret = self.secret.branch(_DRAWING).branch(number)
        (draw,) = executor.map(lambda _, tick: model.draw(solution, secret, tick), [1], STAGE)
        patterns, changed = np.empty_like(draw.patterns), published.wide[draw.patterns]
        patterns[draw.holders] = draw.patterns
        labels = [column.labels for column in published.columns]
        cells = compact(np.column_stack([column.ids for column in published.columns]))[patterns]
        fields = {"cells": cells, "changed": np.packbits(changed, 1)}
        if self.request.fill:
            finest, labels = finest_cells(problem.attributes, solution, labels)
            given = finest, patterns, np.flatnonzero(changed.any(axis=0)), solution, model
            secret = self.secret.branch(_FILLING).branch(number)
            (filled,) = executor.map(lambda _, tick: drawn_cells(*given, secret, tick), [1], STAGE)
            fields |= {"finest": compact(finest), "filled": compact(filled)}
        if self.request.roles.weight is not None:
            expected = expected_on_patterns(records["expected"], solution, model.flows(solution))
            fields["expected"] = expected[patterns]
        self.rows.put(number, with_fields(records, **fields))
        self.distinct.put(number, distinct_records(records, problem, result.prices))
        size = sum(getattr(each, "nbytes", 0) for each in vars(solution).values())
        self.answers.put(number, _Answer(solution, model.name, first_rows(patterns)), size)
        self.own_labels.put(number, labels, sum(len(text) for own in labels for text in own))
        with self.context.storage.lock:
            for known, own in zip(self.labels, labels, strict=True):
                known.update(own)
        widened = widened_for_values(problem, solution, self.config, executor)
        return Losses(published.losses, changed.sum(axis=0), problem.least_loss, widened)

    def _with_shared_labels(self, labels: list[list[str]]) -> Callable[[int, Records], Records]:
        """A pass that gives cells the numbers that their labels have in all partitions."""
        firsts = [len(each.source.texts) for each in self.schema.attributes]
        numbers = [
            {label: first + place for place, label in enumerate(own)}
            for first, own in zip(firsts, labels, strict=True)
        ]
        cell = np.min_scalar_type(max(np.add(firsts, list(map(len, labels)))))

        def renumber(number: int, records: Records) -> Records:
            (own,), names = self.own_labels.take(number), ["cells"]
            names += ["finest", "filled"] * self.request.fill
            fields = {name: records[name].astype(cell, order="F") for name in names}
            for at, first in enumerate(firsts):
                shared = np.array([numbers[at][label] for label in own[at]])
                for column in (cells[:, at] for cells in fields.values() if own[at]):
                    column[column >= first] = shared[column[column >= first] - first]
            cells_key = row_digests(fields["cells"].T, len(records))
            return with_fields(records, **fields, cells_key=cells_key)

        return renumber

    def _with_risks(self, number: int, records: Records, classes: Records) -> Records:
        """`classes` has the aggregates of each record's equivalence class, over the whole table."""
        ((solution, model, examples),) = self.answers.read(number)
        of_pattern = classes.take(examples)
        numbers: Ids = renumbered(of_pattern["key"])
        disclosed = np.empty(records["sensitive"].shape, bool)
        for at, low in enumerate(of_pattern["low"].T):
            shared = np.where(low == of_pattern["high"][:, at], renumbered(low), MIXED)
            disclosed[:, at] = disclosed_rows(solution, shared)
        risks = MODELS[model].risks(solution, numbers, of_pattern["copies"].copy())
        return with_fields(records, copies=classes["copies"], risk=risks, disclosed=disclosed)
