"""Whether shifted dates can be the true ones, moved by one offset a person. It needs no key.

Every check is of something that a true shift implies, so none refuses a sound release:

1. The released rows can be given to different rows of the original, by their quasi-identifiers,
   kept cells, times of day and intervals within the row, with dates at most `days` apart. Where
   pseudonyms put all of a person's rows together, so must the intervals between those agree.
2. If rows were removed, each pseudonym's rows are some of one person's, under one offset.
3. Without the person's pseudonyms, each person has an offset under which all their rows are in
   the release, but for as many people as rows were removed.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from ...core._arrays import Ints
from .._data.column import by_first_appearance, row_digests
from .._data.errors import CellError
from .._data.texts import Digests, digests_of, digests_of_numbers
from .._pipeline.dates import STAGE, DateColumn
from .._pipeline.records import Records, with_fields
from .._pipeline.scan import Scan, kept_terms
from .._pipeline.shifting import settle_true_dates
from .._pipeline.times import date_column
from .case import Condition, Rejected, unreadable_cell
from .containment import NO_DAY, DatedRows, uncontained
from .division import Division
from .matching import Matching
from .question import Question
from .region import Region
from .tables import Tables


def without_offsets(question: Question, tables: Tables) -> Tables:
    """Scans whose `kept` holds only what a shift cannot change. Collective.

    Their records also have the `day` of their first date, and `undated`, which is `kept` without
    the shifted columns.
    """
    (people, rows, salt), shifts = tables, question.shifts
    if not shifts.columns:
        return tables
    true, shifted, notes = dict[int, DateColumn](), dict[int, DateColumn](), list[str]()
    for at in shifts.columns:
        true[at] = date_column(people, at)
        survey = settle_true_dates(true[at], people.template, at, people.offsets, shifts.days)
        notes += survey.warnings(true[at].name)
    for at, place in ((at, question.places[at]) for at in shifts.columns):
        rows.template.settled[place] = true[at].settled
        shifted[place] = date_column(rows, place)
        try:
            shifted[place].settle(rows.offsets)
        except CellError as error:
            raise unreadable_cell(error) from None
    people = replace(_without_offsets(people, true, salt), shifts=shifts._replace(notes=(*notes,)))
    return Tables(people, _without_offsets(rows, shifted, salt), salt)


def _without_offsets(scan: Scan, columns: dict[int, DateColumn], salt: bytes) -> Scan:
    def update(chunk: int, own: Records) -> Records:
        undated, (cells,) = own["kept"].copy(), scan.texts.read(chunk)
        terms, first = np.zeros(len(own), np.uint64), np.full(len(own), NO_DAY)
        rows = own["row"] - scan.offsets[chunk]
        for at, column in columns.items():
            digests = digests_of(cells[at].distinct, salt)[cells[at].codes[rows]]
            undated -= kept_terms(digests, scan.roles, at)
            # A missing cell counts as its text.
            for dates in column.chunks.take(chunk):
                known = np.flatnonzero((places := dates.places[rows]) >= 0)
                days, times = (each[places[known]] for each in column.instants(dates.texts))
                first[known] = np.where(first[known] == NO_DAY, days, first[known])
                salted = digests_of_numbers(times, salt)
                digests[known] = row_digests([salted, days - first[known]], len(known))
            terms += kept_terms(digests, scan.roles, at)
        return with_fields(own, kept=undated + terms, undated=undated, day=first)

    return replace(scan, rows=scan.rows.replaced(update, STAGE))


def about_offsets(question: Question) -> list[str]:
    """What a release that passes has shown."""
    if not (shifts := question.shifts).columns:
        return []
    said = f"The shifted dates agree with one offset a person, within {shifts.days:,} days"
    if question.roles.person not in question.roles.pseudonyms:
        said += ", as far as rows without their person's pseudonym can show"
    return [f"{said}; the two tables cannot show that the offsets are secret."]


def check_offsets(question: Question, tables: Tables, conditions: list[Condition]) -> None:
    """Of the scans of `without_offsets`. Rank 0 does the work. Collective.

    Where rows do not fit whatever their dates are, it leaves the reason to the other checks.
    """
    if question.shifts.columns and (fault := _on_first_rank(question, tables, conditions, False)):
        raise Rejected(fault)


def check_rows(question: Question, tables: Tables) -> None:
    """All that is asked of the rows of a table without quasi-identifiers. Collective."""
    if fault := _on_first_rank(question, tables, [], True):
        tables.check_kept_values()
        raise Rejected(fault)


def _on_first_rank(
    question: Question, tables: Tables, conditions: list[Condition], is_only_check: bool
) -> str | None:
    people, rows = tables.people.rows, tables.rows.rows
    division, executor, fault = Division(people, rows, conditions, 1), people.context.executor, None
    records = division.own(people, False), division.own(rows, True)
    if executor.rank == 0:
        check = _Check(question, conditions, *records, tables)
        fault = check.fault(is_only_check)
    return executor.broadcast(fault)


def _within(true: Ints, shifted: Ints, days: int, may_stay: bool) -> Condition:
    """The day as one more column, in which a row admits every day near its own."""
    known, (cells, rows) = np.unique(true), np.unique(shifted, return_inverse=True)
    # Ordinal 2i + 1 is the day `known[i]`, and even ones are nobody's, so that no span is empty.
    edges = [-days, days + 1] if may_stay else [-days, 0, 1, days + 1]
    ends = 2 * np.searchsorted(known, cells[:, None] + edges) + np.arange(len(edges)) % 2
    spans = ends.reshape(len(cells), -1, 2)
    if not may_stay:
        # Two spans that meet or overlap, and those of a row without a date, are one.
        is_one = (spans[:, 0, 1] >= spans[:, 1, 0]) | (cells == NO_DAY)
        spans[is_one, 0, 1] = spans[is_one, 1, 1]
        are_used = np.c_[np.ones_like(is_one), ~is_one]
    else:
        are_used = np.ones((len(cells), 1), bool)
    people = (2 * np.searchsorted(known, true) + 1).astype(np.int32)
    first_span = np.r_[0, np.cumsum(are_used.sum(axis=1))]
    return Condition(people, rows.astype(np.int32), first_span, spans[are_used].astype(np.int32))


class _Check:
    """Of all the records of both tables, in their order."""

    def __init__(
        self,
        question: Question,
        conditions: list[Condition],
        people: Records,
        rows: Records,
        tables: Tables,
    ) -> None:
        self.question, self.people, self.rows = question, people, rows
        self.executor = tables.people.rows.context.executor.alone()
        self.n_removed, self.days = len(people) - len(rows), question.shifts.days
        self.conditions = [
            each._replace(people=each.people[own], rows=cells.astype(np.int32))
            for each, own, cells in zip(conditions, people["codes"].T, rows["codes"].T, strict=True)
        ]

    def _obstacle(self, keys: list[Digests], *more: Condition) -> str | None:
        """Why the released rows cannot be given to different rows of the original, if so."""
        n, m = len(self.people), len(self.rows)
        region = Region(None, np.arange(n), np.arange(m), np.zeros(m, bool))
        conditions = [*self.conditions, *more] or [
            _within(0 * region.people, 0 * region.rows, 0, True)
        ]
        numbers = by_first_appearance(np.concatenate(keys))
        matching = Matching(region, conditions, numbers, self.question.config, self.executor)
        if not (n_left := matching.deficiency - self.n_removed):
            return None
        graph = matching.graph
        if row := region.first(region.rows, graph.border.is_isolated[graph.row_nodes]):
            return f"released row {row[0]} fits nobody"
        return f"at best {n_left} of the rows would be left over"

    def fault(self, is_only_check: bool) -> str | None:
        fault = self._fault_of_dates() if self.days else None
        if fault or not self.days:
            field = "undated" if self.days else "kept"
            if obstacle := self._obstacle([self.people[field], self.rows[field]]):
                said = f"The released rows are not the original's, by their kept cells: {obstacle}."
                return said if is_only_check else None
        return fault

    def _fault_of_dates(self) -> str | None:
        has_pseudonyms = self.question.roles.person in self.question.roles.pseudonyms
        true, shifted = (
            DatedRows(
                by_first_appearance(own["ids"][:, 0]) if is_known else np.zeros(len(own), np.int32),
                own["kept"],
                own["day"],
            )
            for own, is_known in ((self.people, True), (self.rows, has_pseudonyms))
        )
        is_whole = has_pseudonyms and not self.n_removed
        keys = [each.history_keys() if is_whole else each.keys for each in (true, shifted)]
        lead = f"The dates are not shifted by one offset a person, within {self.days:,} days"
        if obstacle := self._obstacle(keys, _within(true.days, shifted.days, self.days, True)):
            return f"{lead}: {obstacle}."
        # Another tool may draw an offset of 0, but not for everyone.
        places = [
            row_digests([key, own.days], len(key))
            for key, own in zip(keys, (true, shifted), strict=True)
        ]
        if np.isin(places[1], places[0]).all() and self._obstacle(
            keys, _within(true.days, shifted.days, self.days, False)
        ):
            return "The dates are not shifted: every one of them is a true date."
        if not has_pseudonyms:
            for row in islice(uncontained(true, shifted, self.days), self.n_removed, None):
                return f"{lead}: none suits all rows that go with row {row + 1} of the original."
        elif self.n_removed:
            for row in uncontained(shifted, true, self.days):
                return f"{lead}: the rows with the pseudonym of released row {row + 1} fit nobody."
        return None
