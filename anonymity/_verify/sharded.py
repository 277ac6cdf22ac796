"""Check a release that no rank holds: read both tables in pieces, and judge them by regions."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ids, Ints
from ...core._hashing import scrambled
from ...core._runtime.executor import Executor
from ...core._runtime.mpi import Comm, allgather_objects, broadcast_object, merged_results, subgroup
from .._data.column import renumbered, side_by_side
from .._data.constraints import Sensitive
from .._models.choice import MODELS
from .._pipeline.spill import SpillBuffer, Storage
from .._profiling.column_warnings import cautions_from_part
from .case import Case, Condition, Finding, Rejected, SensitiveColumn
from .columns import check_row_count
from .cuts import Cuts, Extents
from .judge import judge
from .question import Answer, Question
from .reading import read_condition
from .region import Region
from .sides import Side, SideReader, Wanted, read_side

SAMPLED_A_RANK = 256  # people, and rows, to choose cuts by
LEAST_SAMPLED = 8192  # so that a few ranks get even shares too
SALT_BYTES = 16  # the most that BLAKE2b takes

Records = NDArray[np.void]


class _Tables:
    """The two sides, and what the values of one mean for the cells of the other."""

    def __init__(
        self, question: Question, source: SideReader, release: SideReader, comm: Comm
    ) -> None:
        self.question, self.comm = question, comm
        roles, places, original = question.roles, question.places, source.template
        self.sensitive = roles.sensitive or roles.kept
        compared = self.sensitive if question.constraints.t_closeness is not None else []
        wanted = Wanted([(at, at) for at in roles.quasi], roles.kept, [])
        shown = Wanted(
            [(places[at], at) for at in roles.quasi + compared],
            [places[at] for at in roles.kept],
            [(places[at], at) for at in self.sensitive],
        )
        rest = broadcast_object(comm, os.urandom(SALT_BYTES)), comm, question.n_threads
        self.people = read_side(source, original, wanted, *rest)
        self.rows = read_side(release, original, shown, *rest)
        if not self.people.n_rows:
            raise ValueError("the table has no rows")
        ks = [
            int(pick(each.k)) for each in self.people.pieces.values() for pick in (np.min, np.max)
        ]
        ks = [k for theirs in allgather_objects(comm, ks) for k in theirs]
        self.k_range = min(ks), max(ks)

    def read_cells(self) -> None:
        question = self.question
        check_row_count(self.people.n_rows, self.rows.n_rows)
        self.conditions = [
            read_condition(own, shown, question.forms[at], question.marker)
            for at, own, shown in zip(
                question.roles.quasi, self.people.columns, self.rows.columns, strict=False
            )
        ]

    def records(self, side: Side, number: int, rows: Any = slice(None)) -> Records:
        """Some rows of a piece, with the whole table's codes."""
        piece, numbers = side.pieces[number], side.numbers(number)[rows]
        records = np.zeros(len(numbers), self.record(side))
        records["row"], records["k"], records["key"] = numbers, piece.k[rows], piece.keys[rows]
        for at, (coded, whole) in enumerate(zip(piece.coded, side.columns, strict=True)):
            records["codes"][:, at] = coded.in_whole(whole, rows)
        for at, values in enumerate(piece.values):
            records["values"][:, at] = values[rows]
        return records

    def record(self, side: Side) -> np.dtype[np.void]:
        code = np.min_scalar_type(max(len(column.texts) for column in side.columns))
        return np.dtype(
            [
                ("row", np.min_scalar_type(side.n_rows)),
                ("k", np.min_scalar_type(self.k_range[1])),
                ("is_shared", bool),
                ("key", np.uint64),
                ("codes", code, (len(side.columns),)),
                ("values", np.uint64, (len(self.sensitive) * (side is self.rows),)),
            ]
        )

    def extents(self, side: Side, records: Records) -> Extents:
        def looked_up(table: Callable[[Condition], Ids]) -> Ids:
            columns = zip(self.conditions, records["codes"].T, strict=False)
            return side_by_side([table(each)[codes] for each, codes in columns])

        if side is self.people:
            return Extents(ordinals := looked_up(lambda each: each.people), ordinals)
        return Extents(
            looked_up(lambda each: each.spans[each.first_span[:-1], 0]),
            looked_up(lambda each: each.spans[each.first_span[1:] - 1, 1] - 1),
        )

    def sample(self, side: Side) -> Extents:
        one_in = max(1, side.n_rows // max(LEAST_SAMPLED, SAMPLED_A_RANK * self.comm.size))
        own = [
            self.records(side, number, scrambled(side.numbers(number)) % np.uint64(one_in) == 0)
            for number in side.pieces
        ]
        sample = np.concatenate([x for part in allgather_objects(self.comm, own) for x in part])
        return self.extents(side, sample[np.argsort(scrambled(sample["row"]))])

    def deal(self, side: Side, cuts: Cuts) -> Records:
        """Give up this rank's pieces for the rows of its region, in their order."""
        mail = SpillBuffer(Storage())
        for number in list(side.pieces):
            records = self.records(side, number)
            routes, records["is_shared"] = cuts.route(self.extents(side, records))
            for owner, rows in routes.items():
                mail.put(owner, records[rows], len(rows) * records.itemsize)
            del side.pieces[number]
        mail.deliver(self.comm, range(self.comm.size))
        records = np.concatenate([np.empty(0, self.record(side)), *mail.take(self.comm.rank)])
        mail.close()
        return records[np.argsort(records["row"], kind="stable")]

    def case(self, comm: Comm, people: Records, rows: Records) -> Case:
        question, d = self.question, len(self.conditions)
        numbers = people["row"].astype(np.int64), rows["row"].astype(np.int64)
        region = Region(comm, *numbers, rows["is_shared"].copy())
        if homeless := region.first(region.people, np.full(len(people), not len(rows))):
            raise Rejected(
                "The people cannot be assigned to the released rows by their quasi-identifiers: "
                f"no released row fits row {homeless[0]} of the original."
            )
        conditions = [
            each._replace(people=each.people[own], rows=cells.astype(np.int32))
            for each, own, cells in zip(
                self.conditions, people["codes"].T, rows["codes"].T, strict=False
            )
        ]
        shown = [
            SensitiveColumn(question.original.names[at], renumbered(values))
            for at, values in zip(self.sensitive, rows["values"].T, strict=True)
        ]
        for at, listing in enumerate(self.rows.columns[d:]):
            column = Sensitive(listing)
            shown[at] = shown[at]._replace(
                points=column.points[rows["codes"][:, d + at]],
                counts=column.counts,
                is_ordered=column.is_ordered,
            )
        keys = renumbered(np.r_[people["key"], rows["key"]]) if question.roles.kept else None
        return Case(
            region, conditions, people["k"].astype(np.int64), keys, shown, question.constraints
        )


def judge_on_ranks(
    question: Question, source: SideReader, release: SideReader, comm: Comm
) -> Answer:
    """Every rank asks the same question, and gets the candidates of the pieces that it reads.

    The notes rest on those rows that the `template` of the source has.
    """
    tables = _Tables(question, source, release, comm)
    people, rows, roles, head = tables.people, tables.rows, question.roles, source.template
    n_own = sum(len(piece.k) for piece in people.pieces.values())
    try:
        tables.read_cells()
        finding = _judge_regions(tables, source)
    except Rejected as rejection:
        finding = Finding(str(rejection), np.zeros(n_own, np.int64))
    columns = list(zip(roles.quasi, people.columns, rows.columns, strict=False))
    if finding.fault is not None:
        untouched = [at for at, own, shown in columns if set(shown.texts) <= set(own.texts)]
        return Answer(finding, untouched=untouched)
    n_widened = [
        int(shown.counts[each.widths() > 1].sum()) if each.is_exact(own) else people.n_rows
        for each, (_, own, shown) in zip(tables.conditions, columns, strict=True)
    ]
    notes = cautions_from_part(head, roles, n_widened, people.n_rows, comm)
    fewest = min(comm.allgather(int(finding.candidates.min(initial=people.n_rows))))
    constraints = replace(
        question.constraints, sensitive=tuple(map(Sensitive.named, head.named(tables.sensitive)))
    )
    return question.passed(finding, fewest, constraints, np.array(tables.k_range), notes, False)


def _judge_regions(tables: _Tables, source: SideReader) -> Finding:
    comm, question = tables.comm, tables.question
    cuts = Cuts.of(tables.sample(tables.people).low, tables.sample(tables.rows), comm.size)
    dealt = [tables.deal(side, cuts) for side in (tables.people, tables.rows)]
    numbers = dealt[0]["row"].astype(np.int64)
    finding = Finding(None, np.zeros(len(numbers), np.int64))
    # A table with few different people leaves some ranks without a region.
    with subgroup(comm, comm.rank < cuts.n_regions) as regions:
        if comm.rank < cuts.n_regions:
            try:
                case = tables.case(regions, dealt.pop(0), dealt.pop())
                executor = Executor(question.n_threads, question.progress)
                finding = judge(case, question.demanded, question.config, executor)
            except Rejected as rejection:
                finding = finding._replace(fault=str(rejection))
    # Models are compared by identity, so only a name travels.
    fault, name, disclosed = comm.bcast(
        (finding.fault, finding.model and finding.model.name, finding.disclosed)
    )
    candidates = _sent_home(comm, tables.people.offsets, source, numbers, finding.candidates)
    return Finding(fault, candidates, MODELS.get(name), disclosed)


def _sent_home(comm: Comm, offsets: Ints, source: SideReader, numbers: Ints, values: Ints) -> Ints:
    """One of `values` for each row that this rank has read, in their order."""
    readers = np.array([*merged_results(comm, dict.fromkeys(source.mine, comm.rank)).values()])
    mail = SpillBuffer(Storage())
    mail.sort_into(readers[np.searchsorted(offsets, numbers, "right") - 1], np.c_[numbers, values])
    mail.deliver(comm, range(comm.size))
    own = np.concatenate([np.empty((0, 2), np.int64), *mail.take(comm.rank)])
    return own[np.argsort(own[:, 0]), 1]
