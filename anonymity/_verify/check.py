"""The one route of the verifier: scan both tables, divide them into regions, and judge those."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core._arrays import Ints
from ...core._runtime.mpi import subgroup
from .._data.column import by_first_appearance, row_digests
from .._data.texts import HASH_KEY_BYTES
from .._models.choice import CANDIDATES, MODELS
from .._models.diversity import sentence
from .._pipeline.profiles import Profiles
from .._pipeline.records import Records, RecordSet, packed, selected
from .._pipeline.risks import with_linked_pseudonyms
from .._pipeline.scan import scan_table, with_personal_k
from .._pipeline.source import Source
from .._pipeline.spill import Context
from .case import Case, Condition, Finding, Rejected
from .cells import read_condition
from .division import Division
from .judge import judge
from .question import Question
from .region import Region
from .tables import STAGE, Tables, sensitive_columns, with_link_keys

ONLY_CANDIDATES = (
    "only the candidates model holds: everyone has k possible rows, but someone's row can be "
    "guessed with a chance above 1/k. Use model='probabilistic' to refuse such a release"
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
    """

    finding: Finding
    fewest_candidates: int = 0
    guarantee: str | None = None
    notes: Sequence[str] = ()
    untouched: Sequence[int] = ()


def check_release(question: Question, source: Source, release: Source, context: Context) -> Answer:
    """Collective."""
    salt = context.executor.broadcast(os.urandom(HASH_KEY_BYTES))
    roles, has_t = question.roles, question.constraints.t_closeness is not None
    if (people := scan_table(source, roles, context, compares=False, key=salt)) is None:
        raise ValueError("the table has no rows")
    shown = question.released_roles(release.template)
    rows = scan_table(release, shown, context, compares=has_t, profiles=False, key=salt)
    nobody = np.zeros(source.n_callers_rows(people.n_rows), np.int64)
    if rows is None or rows.n_rows != people.n_rows:
        counts = f"{rows.n_rows if rows else 0} rows, but the original has {people.n_rows}"
        return Answer(Finding(f"The release has {counts}.", nobody))
    profiles, tables = Profiles.of(people), Tables(with_personal_k(people), rows, salt)
    columns = list(zip(roles.quasi, people.quasi, rows.quasi, strict=True))
    try:
        conditions = [
            read_condition(own, cells, question.forms[at], question.marker)
            for at, own, cells in columns
        ]
        tables.check_ids_are_hidden()
        people, rows = (replace(each, rows=with_link_keys(each)) for each in tables[:2])
        tables = Tables(people, rows, salt)
        finding, fewest = _judge_regions(question, tables, conditions, source)
        if finding.fault is not None:
            tables.check_kept_values()
    except Rejected as rejection:
        finding = Finding(str(rejection), nobody)
    if finding.fault is not None:
        untouched = [at for at, own, cells in columns if set(cells.texts) <= set(own.texts)]
        return Answer(finding, untouched=untouched)
    assert finding.model is not None
    n_widened = [
        int(cells.counts[each.widths() > 1].sum()) if each.is_exact(own) else people.n_rows
        for each, (_, own, cells) in zip(conditions, columns, strict=True)
    ]
    linked = with_linked_pseudonyms(_by_class(rows.rows), rows)[1] if roles.pseudonyms else []
    notes = profiles.warnings(n_widened) + [each.warning() for each in linked]
    notes += [ONLY_CANDIDATES] * (question.demanded is None and finding.model is CANDIDATES)
    demands = people.k_range, question.constraints, people.template.named(roles.protected)
    guarantee = sentence(finding.model, *demands, roles.person is not None, bool(linked))
    return Answer(finding, fewest, guarantee, notes)


def _by_class(rows: RecordSet) -> RecordSet:
    def keyed(_: int, own: Records) -> Records:
        cells_key = row_digests(own["codes"].T, len(own))
        return selected(own, "row", "ids", cells_key=cells_key, risk=np.zeros(len(own)))

    return rows.replaced(keyed, STAGE)


def _judge_regions(
    question: Question, tables: Tables, conditions: list[Condition], source: Source
) -> tuple[Finding, int]:
    """The finding, with the candidates of the caller's rows, and the fewest of anyone."""
    context = tables.people.rows.context
    executor, n_rows = context.executor, tables.people.n_rows
    # The search for distinct persons needs all their rows.
    n_ranks = executor.size if question.roles.person is None else 1
    division = Division(tables.people.rows, tables.rows.rows, conditions, n_ranks)
    records = [division.own(tables.people.rows, False)]
    tables.people.rows.close()
    records.append(division.own(tables.rows.rows, True))
    numbers, has_region = records[0]["row"].copy(), executor.rank < division.n_regions
    finding = Finding(None, np.empty(0, np.int64))
    with subgroup(executor.comm, has_region) as comm:
        if has_region:
            regions = replace(executor, comm=comm if division.n_regions > 1 else None)
            region = Region(
                regions.comm, numbers, *(records[1][x].copy() for x in ("row", "is_shared"))
            )
            case = _case(question, tables, conditions, region, records.pop(0), records.pop())
            finding = judge(case, question.demanded, question.config, regions.alone())
    # Models are compared by identity, so only a name travels.
    told = finding.fault, finding.model and finding.model.name, finding.disclosed
    fault, name, disclosed = executor.broadcast(told)
    counts = RecordSet(context, range(executor.size), n_rows)
    counts.put(executor.rank, packed(row=numbers, count=finding.candidates))
    fewest = min(executor.allgather(int(finding.candidates.min(initial=n_rows))))
    own = source.for_caller(counts)
    candidates: Ints = np.empty(0, np.int64) if own is None else own["count"].copy()
    return Finding(fault, candidates, MODELS.get(name), disclosed), fewest


def _case(
    question: Question,
    tables: Tables,
    conditions: list[Condition],
    region: Region,
    people: Records,
    rows: Records,
) -> Case:
    """Digests become numbers in the order of the rows, so that their salt has no say."""
    roles, columns = (
        question.roles,
        zip(conditions, people["codes"].T, rows["codes"].T, strict=True),
    )
    keys = persons = published = None
    if roles.kept or roles.pseudonyms:
        keys = by_first_appearance(np.r_[people["kept"], rows["kept"]])
    if roles.person is not None:
        persons = by_first_appearance(people["ids"][:, 0])
    if roles.person in roles.pseudonyms:
        published = by_first_appearance(rows["ids"][:, 0])
    return Case(
        region,
        [
            c._replace(people=c.people[own], rows=cells.astype(np.int32))
            for c, own, cells in columns
        ],
        people["k"].copy(),
        keys,
        sensitive_columns(rows, tables.rows),
        replace(question.constraints, persons=persons),
        published,
    )
