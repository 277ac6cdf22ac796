"""Solve the partitions of all views of a table as one set of jobs, and put their rows together."""

from dataclasses import dataclass, replace

from ...core._runtime import mpi
from ...core._runtime.executor import Executor, Tick
from .._models.guesser import Guesses
from .guessing import GuessingSample
from .persons import unfolded
from .records import RecordSet
from .released import STAGE as COLLECTING
from .solve import STAGE, Losses, PartitionSolver


@dataclass(frozen=True, eq=False)
class Solved:
    """One view after the draw.

    Attributes
    ----------
    rows : RecordSet
        By partition. To the fields of the scan, a record adds:

        - `cells`, the quasi-identifiers that are published with its kept cells: for each, a code of
          the dictionary, or the size of that plus a place in the labels;
        - `cells_key`, the digest of its equivalence class;
        - `changed`, a bit for each of its person's own cells that is suppressed or generalised;
        - `risk`, and for each protected column whether it is `disclosed`;
        - unless whole persons are protected, `copies`, how many released rows its class has;
        - for a filled table, the cells that it is `filled` with and its person's own `finest` ones.

        Its `expected` sampling weight becomes that of the pattern that it is on.
    losses : Losses
    distinct : RecordSet
        By partition, as `distinct_records` makes them from the solver's records.
    guesses : list of Guesses
        One for each partition on which the guesser ran.
    """

    rows: RecordSet
    losses: Losses
    distinct: RecordSet
    guesses: list[Guesses]


def spread_over_ranks(views: list[RecordSet], widths: list[int]) -> None:
    """Even out the partitions of several views, which have so many columns. Collective."""
    if len(views) == 1:
        return
    for own, width in zip(views, widths, strict=True):
        work = own.work or ()
        own.work = [1 + width * own.n_rows * each // sum(work) for each in work]
    owners = iter(views[0].context.executor.assign(_work(views)))
    for own in views:
        own.owners = [next(owners) for _ in own.owners]
        own.deliver()


def solve_views(
    solvers: list[PartitionSolver], samples: list[GuessingSample]
) -> tuple[list[Solved], list[list[str]]]:
    """It also returns each quasi-identifier's labels: its cells that are no value. Collective."""
    losses = _solve_all(solvers, executor := solvers[0].executor)
    everyones = (each for own in executor.allgather([x.labels for x in solvers]) for each in own)
    labels = [sorted(set[str]().union(*own)) for own in zip(*everyones, strict=True)]
    return [_finished(*own, labels, losses) for own in zip(solvers, samples, strict=True)], labels


def _finished(
    solver: PartitionSolver,
    sample: GuessingSample,
    labels: list[list[str]],
    losses: dict[int, Losses],
) -> Solved:
    rows, guesses = solver.finish(labels, sample)
    if (slots := solver.schema.slots) is not None:
        rows = rows.replaced(lambda _, own: unfolded(own, slots), COLLECTING)
        rows.n_rows *= len(slots)
    numbers = range(solver.first, solver.first + len(rows.owners))
    own = Losses.total(losses[number] for number in numbers if number in losses)
    return Solved(rows, own, solver.distinct, guesses)


def _solve_all(solvers: list[PartitionSolver], executor: Executor) -> dict[int, Losses]:
    jobs = [(each, block) for each in solvers for block in range(len(each.partitions.owners))]
    owners = [owner for each in solvers for owner in each.partitions.owners]
    own = {x.first + block: work for x in solvers for block, work in x.partitions.jobs().items()}

    def alone(number: int, tick: Tick) -> Losses:
        solver, block = jobs[number]
        records = solver.ordered(block)
        nested = Executor.nested(tick, executor.threads_per_job(len(jobs)))
        return solver.draw(block, records, *solver.solve(block, records, nested), nested)

    if executor.size < 2 * len(jobs):
        return executor.run_and_share(alone, dict(sorted(own.items(), key=lambda x: -x[1])), STAGE)
    # Each partition has an owner of its own, and the ranks to spare share its search.
    number, found = owners.index(executor.rank % len(jobs)), {}
    solver, block = jobs[number]
    with mpi.subgroup(executor.comm, number) as comm:
        group = replace(executor, comm=comm)
        records = group.broadcast(solver.ordered(block) if own else None)
        solved = solver.solve(block, records, group)
        if own:
            found[number] = solver.draw(block, records, *solved, group.alone())
    return mpi.merged_results(executor.comm, found)


def joined_rows(solved: list[Solved]) -> RecordSet:
    """The rows of all views, in place of their own. Collective."""
    if len(parts := [each.rows for each in solved]) == 1:
        return parts[0]
    owners, work = [x for own in parts for x in own.owners], _work(parts)
    rows, first = RecordSet(parts[0].context, owners, sum(own.n_rows for own in parts), work), 0
    for own in parts:
        own.drain(lambda block, records: rows.put(first + block, records), COLLECTING)  # noqa: B023
        first += len(own.owners)
    return rows


def _work(views: list[RecordSet]) -> list[int]:
    return [each for own in views for each in own.work or ()]
