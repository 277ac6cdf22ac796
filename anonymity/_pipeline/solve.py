"""The fourth and fifth steps: solve each partition, check the answer, and draw who goes where."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np

from ...core._arrays import Flags, Floats, Ids, Ints
from ...core._runtime.executor import Executor, Tick
from .._data.column import compact, first_rows, renumbered, row_digests, row_ids
from .._data.solution import Solution
from .._hierarchies.cells import publish
from .._models.choice import MODELS
from .._models.disclosure import MIXED, disclosed_rows, disclosed_values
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
from .disclosure import with_values_of_persons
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

    @classmethod
    def total(cls, parts: Iterable[Self]) -> Self:
        return cls._make(map(sum, zip(*parts, strict=True)))


class _Answer(NamedTuple):
    """What the risks of a partition follow from."""

    solution: Solution
    model: str
    examples: Ints  # for each pattern, a record that is published with its cells


class PartitionSolver:
    """Solves the `partitions` of one view, which have the numbers from `first` on in the table.

    Make it on every rank. Some rank calls `ordered`, `solve` and `draw` for each partition, and
    then all call `finish`.
    """

    def __init__(
        self,
        partitions: RecordSet,
        first: int,
        schema: Schema,
        request: ReleaseRequest,
        config: SolverConfig,
        secret: Secret,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.partitions, self.first, self.schema, self.request = partitions, first, schema, request
        self.config, self.secret, self.checkpoint = config, secret, checkpoint
        self.context, self.executor = partitions.context, partitions.context.executor
        self.rows, self.distinct = partitions.like(), partitions.like()
        self.answers, self.own_labels = SpillBuffer(self.context), SpillBuffer(self.context)
        self.labels: list[set[str]] = [set() for _ in request.roles.quasi]

    def finish(
        self, labels: list[list[str]], sample: GuessingSample
    ) -> tuple[RecordSet, list[Guesses]]:
        """As in `Solved`, given each quasi-identifier's `labels` in the whole table. Collective."""
        self.partitions.close()
        labels = [labels[at] for at in self.schema.sources]
        rows = self.rows.replaced(self._with_shared_labels(labels), "Collecting")
        self.own_labels.close()
        if self.request.fill:
            markers = [
                len(each.source.texts) + [*own, each.marker].index(each.marker)
                for each, own in zip(self.schema.attributes, labels, strict=True)
            ]
            secret = self.secret.branch(_SHUFFLING_DONORS)
            rows = with_shuffled_donors(rows, markers, self.schema.sources, secret)
        rows = with_aggregates(
            rows,
            lambda own: packed(
                key=own["cells_key"], copies=ones(own), low=own["sensitive"], high=own["sensitive"]
            ),
            {"copies": np.add, "low": np.minimum, "high": np.maximum},
            self._with_risks,
            ASSESSING,
        )
        if self.schema.slots is not None and self.request.roles.kept:
            rows = with_values_of_persons(rows, self._with_disclosure)
        guesses = self._guesses(rows, sample)
        self.answers.close()
        return rows, guesses

    def _guesses(self, rows: RecordSet, sample: GuessingSample) -> list[Guesses]:
        def job(number: int, tick: Tick) -> Guesses:
            ((solution, model, examples),) = self.answers.take(number)
            flows = MODELS[model].flows(solution)
            return sample.guess(rows.read(number), solution, flows, examples, tick)

        jobs = {number: work for number, work in rows.jobs().items() if number in sample.partitions}
        return list(self.executor.run_and_share(job, jobs, GUESSING).values())

    def ordered(self, number: int) -> Records:
        """By quasi-identifiers and k, and then by the secret key, never by place, id or kept value.

        So the solver's answer cannot tell which of several equal people it has chosen for a class.
        """
        records = self.partitions.take(number)
        alike = row_ids([*records["codes"].T, renumbered(records["k"])], len(records))
        lots = self.secret.branch(_ORDERING).words_for(records["row"])
        return records.take(np.lexsort((lots, alike)))

    def solve(self, number: int, records: Records, executor: Executor) -> tuple[Problem, Result]:
        problem, saved = self.schema.problem_of(records), self.checkpoint
        # Only a partition that is the whole table can fall short.
        check_reachable(problem.constraints, problem.k)
        is_keeper = saved is not None and executor.rank == 0
        result = executor.broadcast(
            saved.load(self.first + number) if saved and is_keeper else None
        )
        if result is not None:
            return problem, result._replace(model=MODELS[result.model.name])
        result = solve(problem, self.request.model, self.request.variational, self.config, executor)
        if saved and is_keeper:
            saved.save(self.first + number, result)
        return problem, result

    def draw(
        self, number: int, records: Records, problem: Problem, result: Result, executor: Executor
    ) -> Losses:
        solution, model = result.solution, result.model
        model.check(solution, problem.k)
        if problem.constraints.argument:
            fault = classes_of(problem.constraints, solution.groups).fault(problem.k)
            require(fault is None, str(fault))
        published = publish(problem.attributes, solution, executor.n_threads)
        secret = self.secret.branch(_DRAWING).branch(self.first + number)
        (draw,) = executor.map(lambda _, tick: model.draw(solution, secret, tick), [1], STAGE)
        patterns, changed = np.empty_like(draw.patterns), published.wide[draw.patterns]
        patterns[draw.holders] = draw.patterns
        places, sources, n_changed = self.schema.places, self.schema.sources, changed.sum(axis=0)
        labels = [column.labels for column in published.columns]
        cells = compact(np.column_stack([column.ids for column in published.columns]))[patterns]
        fields = {"cells": cells, "changed": np.packbits(changed, 1)}
        if self.request.fill:
            finest, labels = finest_cells(problem.attributes, solution, labels)
            given = finest, patterns, sources, n_changed > 0, solution, model
            secret = self.secret.branch(_FILLING).branch(self.first + number)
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
            for at, own in zip(sources, labels, strict=True):
                self.labels[at].update(own)
        widened = widened_for_values(problem, solution, self.config, executor)
        by_column = published.losses[places].sum(axis=0)
        return Losses(by_column, n_changed[places].sum(axis=0), problem.least_loss, widened)

    def _with_shared_labels(self, labels: list[list[str]]) -> Callable[[int, Records], Records]:
        """A pass that gives cells the numbers that their labels have in all partitions."""
        firsts = [len(each.source.texts) for each in self.schema.attributes]
        numbers = [
            {label: firsts[at] + place for place, label in enumerate(labels[at])}
            for at in self.schema.places[0]
        ]
        sources = self.schema.sources
        cell = np.min_scalar_type(max(np.add(firsts, list(map(len, labels)))))

        def renumber(number: int, records: Records) -> Records:
            (own,), names = self.own_labels.take(number), ["cells"]
            names += ["finest", "filled"] * self.request.fill
            fields = {name: records[name].astype(cell, order="F") for name in names}
            for at, first in enumerate(firsts):
                shared = np.array([numbers[sources[at]][label] for label in own[at]])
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

    def _with_disclosure(self, number: int, people: Records, is_common: Flags) -> Records:
        ((solution, _, examples),) = self.answers.read(number)
        values, disclosed = people["members"]["sensitive"], np.empty_like(is_common)
        for at in range(values.shape[2]):
            own = renumbered(values[..., at].ravel()).reshape(values.shape[:2])
            disclosed[..., at] = disclosed_values(solution, own, examples, is_common[..., at])
        return with_fields(people, disclosed=disclosed)
