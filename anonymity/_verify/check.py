"""The one route of the verifier: scan both tables, divide them into regions, and judge those."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.column import row_digests
from .._data.texts import HASH_KEY_BYTES
from .._models.choice import CANDIDATES
from .._models.guarantee import sentence
from .._pipeline.profiles import Profiles
from .._pipeline.records import Records, RecordSet, selected
from .._pipeline.risks import with_linked_pseudonyms
from .._pipeline.scan import scan_table, with_personal_k
from .._pipeline.source import Source
from .._pipeline.spill import Context
from .by_region import Judged, judge_regions
from .case import Finding, Rejected
from .cells import read_condition
from .joining import interval_notes, joining_columns, with_kept_times
from .labels import hint_at_pools
from .means import caveat, hint_at_means
from .order import IN_ORDER, is_in_order
from .question import Question
from .removed import count_fault
from .rows_alone import ROWS_ALONE, sentence_of_rows
from .shifts import about_offsets, check_offsets, without_offsets
from .tables import STAGE, Tables, with_link_keys
from .unprotected import check_unprotected
from .weights import about_weights, check_weights

ONLY_CANDIDATES = (
    "only the candidates model holds: everyone has k possible rows, but someone's row can be "
    "guessed with a chance above 1/k. Demand the probabilistic model (--model) to refuse it"
)
ONLY_BY_SPELLINGS = (
    "l is met only if a missing value, or another spelling of a number, counts as a value of its "
    "own; some groups have fewer than l values that really differ"
)


class Answer(NamedTuple):
    """The same on every rank, but for the candidates, which are those of the caller's rows.

    Attributes
    ----------
    finding : Finding
    fewest_candidates : int
    guarantee : str or None
    notes : sequence of str
        The warnings about a release that passes.
    untouched : sequence of int
        Of a release that fails, the quasi-identifiers that have only values of the original.
    removed : int
        How many rows of the original a release that passes leaves out.
    """

    finding: Finding
    fewest_candidates: int = 0
    guarantee: str | None = None
    notes: Sequence[str] = ()
    untouched: Sequence[int] = ()
    removed: int = 0


def check_release(question: Question, source: Source, release: Source, context: Context) -> Answer:
    """Collective."""
    salt = context.executor.broadcast(os.urandom(HASH_KEY_BYTES))
    roles, compares = question.roles, question.constraints.reads_values
    forms, dates = question.kept_forms, question.shifts.columns
    people = scan_table(
        source, roles, context, compares=False, kept_forms=forms, dates=dates, key=salt
    )
    if people is None:
        raise ValueError("the table has no rows")
    shown = question.released_roles(release.template)
    shifted = [question.places[at] for at in dates]
    rows = scan_table(
        release, shown, context, compares=compares, dates=shifted, profiles=False, key=salt
    )
    nobody = np.zeros(source.n_callers_rows(people.n_rows), np.int64)
    n_rows = rows.n_rows if rows else 0
    n_removed = people.n_rows - n_rows
    if fault := count_fault(question, n_rows, people.n_rows):
        return Answer(Finding(fault, nobody))
    assert rows is not None
    try:
        people, rows, _ = without_offsets(question, Tables(people, rows, salt))
    except Rejected as rejection:
        return Answer(Finding(str(rejection), nobody))
    if not roles.quasi:
        finding, claim, notes = check_unprotected(question, Tables(people, rows, salt), nobody)
        return Answer(finding, 0, claim, notes, removed=n_removed * bool(claim))
    profiles, tables = Profiles.of(people), Tables(with_personal_k(people), rows, salt)
    columns = list(zip(roles.quasi, people.quasi, rows.quasi, strict=True))
    try:
        conditions = [
            read_condition(own, cells, question.forms[at], question.marker)
            for at, own, cells in columns
        ]
        tables.check_ids_are_hidden()
        joins = joining_columns(tables) if question.protection.is_of_persons else []
        if (joining := joins[0] if joins else None) is not None:
            tables = with_kept_times(tables)
        people, rows = tables[:2]
        if roles.weight is not None:
            check_weights(people, rows, question, joining)
        # An id may have lost some of its rows, and then has other kept cells than its pseudonym.
        if not n_removed:
            people, rows = (replace(each, rows=with_link_keys(each)) for each in (people, rows))
        tables = Tables(people, rows, salt)
        check_offsets(question, tables, conditions)
        is_ordered = is_in_order(people.rows, rows.rows, conditions)
        judged = judge_regions(question, tables, conditions, source, joining)
        if judged.finding.fault is not None:
            tables.check_kept_values()
    except Rejected as rejection:
        judged = Judged(Finding(str(rejection), nobody))
    if (finding := judged.finding).fault is not None:
        untouched = [at for at, own, cells in columns if set(cells.texts) <= set(own.texts)]
        formless = [(own, cells) for at, own, cells in columns if question.forms[at] is None]
        hints = hint_at_means(formless, question.marker) + hint_at_pools(x for _, x in formless)
        finding = finding._replace(fault=finding.fault + hints)
        return Answer(finding, untouched=untouched)
    assert finding.model is not None
    n_widened = [
        int(cells.counts[each.widths() > 1].sum()) if each.is_exact(own) else n_rows
        for each, (_, own, cells) in zip(conditions, columns, strict=True)
    ]
    intervals, linked = [] if joining is None else interval_notes(tables, joining), []
    if len(roles.pseudonyms) > len(joins):
        linked = with_linked_pseudonyms(_by_class(rows.rows), rows)[1]
        linked = [each for each in linked if each.name not in rows.template.named(joins)]
    notes = profiles.warnings(n_widened, n_rows) + [each.warning() for each in linked]
    notes += intervals
    notes += [ONLY_CANDIDATES] * (question.demanded is None and finding.model is CANDIDATES)
    is_ordered |= judged.persons_are_in_order
    notes += [ONLY_BY_SPELLINGS] * judged.counts_spellings + [IN_ORDER] * is_ordered
    demands = people.k_range, question.constraints, people.template.named(roles.protected)
    said = [sentence(finding.model, *demands, roles.person is not None, bool(linked), bool(joins))]
    if question.protection.is_of_persons and not joins:
        said = [sentence_of_rows(finding.model, people.k_range, bool(roles.kept))]
        notes.append(ROWS_ALONE)
    if means := [own.name for at, own, _ in columns if question.forms[at] == "mean"]:
        said.append(caveat(means))
    said += about_offsets(question)
    if judged.counts_spellings:
        said.append("Missing values and other spellings of a number are counted among the values.")
    if roles.weight is not None:
        said.append(about_weights(question, joining))
    if n_removed and question.protection.is_of_persons:
        said.append(f"The release leaves out {n_removed:,} of the {people.n_rows:,} rows.")
    elif n_removed:
        said.append(f"This is about the rows that remain, without {n_removed:,} that were removed.")
    return Answer(finding, judged.fewest_candidates, " ".join(said), notes, removed=n_removed)


def _by_class(rows: RecordSet) -> RecordSet:
    def keyed(_: int, own: Records) -> Records:
        cells_key = row_digests(own["codes"].T, len(own))
        return selected(own, "row", "ids", cells_key=cells_key, risk=np.zeros(len(own)))

    return rows.replaced(keyed, STAGE)
