"""A lower bound for the whole table, from the distinct records of its partitions.

The sum of the partitions' own bounds would be none, since a release may mix their rows. The
search's prices are the best evidence, and can be checked a bucket at a time. Without them, one rank
bounds the distinct records together, if they are few enough. Otherwise two weaker facts serve: a
release of the table is also one of any slice of its columns, and the slices' losses add up; and a
suppressed row that admits people of two partitions costs at least the lightest weight.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core._arrays import Floats
from ...core._runtime.executor import Executor, Tick
from .._data.column import first_rows, renumbered, row_ids
from .._hierarchies.attribute import Attribute
from .._models.diversity import fewest_people
from .._models.model import Model
from .._solvers.bound import lower_bound, rounded_up
from .._solvers.config import SolverConfig
from .._solvers.problem import Problem
from .prices import bound_by_prices, in_order
from .records import Records, RecordSet, packed, with_fields
from .schema import Schema

STAGE = "Bounding"


def distinct_records(records: Records, problem: Problem, prices: Floats | None) -> Records:
    """Each pair of `codes` and `k` in a partition, with the `count` of its rows.

    `people` is how many persons those are of, and `price` their mean dual value, or NaN.
    """
    # A class with l values, or within t, has at least so many rows.
    k, n = np.maximum(problem.k, fewest_people(problem.constraints)), len(records)
    numbers = row_ids([problem.alike, renumbered(k)], n)
    counts, firsts = np.bincount(numbers), first_rows(numbers)
    people, mean_prices = counts, np.full(len(counts), np.nan)
    if (persons := problem.constraints.persons) is not None:
        people = np.bincount(numbers[first_rows(row_ids([numbers, persons], n))])
    if prices is not None and not problem.is_generalised:
        mean_prices = np.bincount(numbers, prices) / counts
    codes = records["codes"][firsts]
    return packed(codes=codes, k=k[firsts], count=counts, people=people, price=mean_prices)


def whole_bound(
    distinct: RecordSet, schema: Schema, n_ks: int, model: Model, solver: SolverConfig
) -> float:
    """Beyond the least loss of the forms, with at most `n_ks` different k. Collective."""
    config, attributes = distinct.context.config.bound, schema.attributes
    plain = schema.of_columns(list(range(len(attributes))))
    bounder = _Bounder(distinct, plain, model, solver)
    n_records, bound = sum(distinct.map(len, STAGE).values()), None
    if n_records > config.max_agreeing * config.bucket_records:
        bound = bound_by_prices(distinct, n_records, plain)
    if bound is None and n_records * len(attributes) <= config.max_cells:
        bound = bounder.together()
    elif bound is None:
        # An exchange may put equal rows in two partitions, and those cost nothing together.
        bound = 0.0 if schema.is_constrained else bounder.by_partitions()
        bound = max(bound, bounder.by_slices(_slices(attributes, n_ks, config.max_cells)))
    distinct.close()
    return rounded_up(bound, attributes, schema.weights)


def bound_of_rows(
    rows: RecordSet, schema: Schema, value: float, n_ks: int, model: Model, solver: SolverConfig
) -> float:
    """With the least loss of the forms, for `rows` that were solved under another schema.

    With persons, it holds under both safe models for every way to align their rows: a released row
    admits rows of k different people. `value` is the loss of a release. Collective.
    """
    distinct = rows.like()

    def merge(block: int, _: object) -> float:
        records: Records = rows.read(block)
        problem = schema.problem_of(records)
        distinct.put(block, distinct_records(records, problem, None))
        return problem.least_loss

    least = math.fsum(rows.context.executor.run_and_share(merge, rows.jobs(), STAGE).values())
    beyond = whole_bound(distinct, schema, n_ks, model, solver) if least < value else 0.0
    distinct.close()
    return least + beyond


def _slices(attributes: list[Attribute], n_ks: int, most: float) -> list[list[int]]:
    """Runs of columns that cannot have more than `most` cells in their distinct records."""
    slices: list[list[int]] = []
    n_rows = math.inf
    for at, each in enumerate(attributes):
        n_rows *= len(each.source.texts)
        if not slices or n_rows * (len(slices[-1]) + 1) > most:
            slices.append([])
            n_rows = n_ks * len(each.source.texts)
        slices[-1].append(at)
    return slices


def _merged(records: Records) -> Records:
    """Equal records as one, sorted and without a price."""
    numbers = row_ids([*records["codes"].T, renumbered(records["k"])], len(records))
    sums = {n: np.bincount(numbers, records[n]).astype(np.int64) for n in ("count", "people")}
    firsts = records.take(first_rows(numbers))
    return with_fields(firsts, **sums, price=np.full(len(firsts), np.nan))


@dataclass(frozen=True)
class _Bounder:
    distinct: RecordSet
    schema: Schema
    model: Model
    solver: SolverConfig

    def _of(
        self, records: Records, schema: Schema, executor: Executor, cap: float = math.inf
    ) -> float:
        counts, people, prices = (records[name].copy() for name in ("count", "people", "price"))
        problem = schema.problem_of(records)
        return lower_bound(problem, counts, people, self.model, prices, cap, self.solver, executor)

    def together(self) -> float:
        context = self.distinct.context
        executor, whole, bound = context.executor, RecordSet(context, [0], 0), 0.0
        self.distinct.drain(lambda _, records: whole.put(0, records), STAGE)
        whole.deliver()
        if executor.rank == 0:
            bound = self._of(in_order(whole.take(0)), self.schema, executor.alone())
        whole.close()
        return executor.broadcast(bound)

    def by_partitions(self) -> float:
        """Equal rows in two partitions have k copies in each, and so are charged nothing."""
        schema, distinct = self.schema, self.distinct
        if any(type(each) is not Attribute for each in schema.attributes):
            return 0.0
        varying = [each.n_values > 1 for each in schema.attributes]
        cap = schema.weights[varying].min(initial=math.inf)

        def bound(block: int, tick: Tick) -> float:
            return self._of(distinct.read(block), schema, Executor.nested(tick), cap)

        executor = distinct.context.executor
        return math.fsum(executor.run_and_share(bound, distinct.jobs(), STAGE).values())

    def by_slices(self, slices: list[list[int]]) -> float:
        context = self.distinct.context
        projected = RecordSet(context, context.executor.round_robin(len(slices)), 0)

        def project(_: int, records: Records) -> None:
            for at, columns in enumerate(slices):
                projected.put(at, _merged(with_fields(records, codes=records["codes"][:, columns])))

        def bound(at: int, tick: Tick) -> float:
            schema = self.schema.of_columns(slices[at])
            return self._of(_merged(projected.take(at)), schema, Executor.nested(tick))

        self.distinct.drain(project, STAGE)
        projected.deliver()
        bounds = context.executor.run_and_share(bound, projected.jobs(), STAGE)
        projected.close()
        return math.fsum(bounds.values())
