"""From two scanned tables to a case for each region, and from their findings to one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core._arrays import Ids, Ints
from ...core._runtime.executor import Executor
from ...core._runtime.mpi import subgroup
from .._data.column import by_first_appearance
from .._models.choice import MODELS, PROBABILISTIC
from .._pipeline.records import Records, RecordSet, packed
from .._pipeline.source import Source
from .case import Case, Condition, Finding, Rejected
from .division import Division
from .judge import judge
from .question import Question
from .region import Region
from .removed import only_of, remaining_people
from .rows_alone import judge_with_spare_rows
from .tables import Tables, sensitive_columns, spelled_values
from .whole_persons import judge_persons


class Judged(NamedTuple):
    finding: Finding  # with the candidates of the caller's rows
    fewest_candidates: int = 0
    counts_spellings: bool = False  # whether l needs them
    persons_are_in_order: bool = False  # whether the released ones follow the input


def judge_regions(
    question: Question,
    tables: Tables,
    conditions: list[Condition],
    source: Source,
    joining: int | None,
) -> Judged:
    """`joining` is the released column by which whole persons are judged, if they are."""
    context = tables.people.rows.context
    executor, n_rows = context.executor, tables.people.n_rows
    # The searches for distinct persons and removed people need all rows, and a mean fits anybody.
    is_divisible = question.roles.person is None and tables.rows.n_rows == n_rows
    is_divisible &= not any(each.are_means for each in conditions)
    n_ranks = executor.size if is_divisible else 1
    division = Division(tables.people.rows, tables.rows.rows, conditions, n_ranks)
    records = [division.own(tables.people.rows, False)]
    tables.people.rows.close()
    records.append(division.own(tables.rows.rows, True))
    numbers, has_region = records[0]["row"].copy(), executor.rank < division.n_regions
    judged = Judged(Finding(None, np.empty(0, np.int64)), n_rows)
    with subgroup(executor.comm, has_region) as comm:
        if has_region:
            regions = replace(executor, comm=comm if division.n_regions > 1 else None)
            region = Region(
                regions.comm, numbers, *(records[1][x].copy() for x in ("row", "is_shared"))
            )
            spelled = spelled_values(records[1], tables.rows, question.constraints)
            case = _case(question, tables, conditions, region, *records)
            if joining is None:
                records.clear()
                if question.protection.is_of_persons:
                    case = replace(case, constraints=question.constraints)
                has_removed = n_rows > tables.rows.n_rows
                judged = _judge_region(question, case, spelled, has_removed, regions.alone())
            else:
                pseudonyms = records[1]["ids"][:, tables.rows.roles.ids.index(joining)]
                case = replace(case, published_persons=by_first_appearance(pseudonyms))
                times = np.concatenate([each["times"] for each in records])
                records.clear()
                judged = _judge_whole_persons(question, case, times, regions.alone())
    # Models are compared by identity, so only a name travels.
    finding = judged.finding
    told = finding.fault, finding.model and finding.model.name, finding.disclosed
    fault, name, disclosed, holds, *flags = executor.broadcast((*told, finding.holds, *judged[2:]))
    counts = RecordSet(context, range(executor.size), n_rows)
    counts.put(executor.rank, packed(row=numbers, count=finding.candidates))
    fewest, own = min(executor.allgather(judged.fewest_candidates)), source.for_caller(counts)
    candidates: Ints = np.empty(0, np.int64) if own is None else own["count"].copy()
    finding = Finding(fault, candidates, MODELS.get(name), disclosed, holds=holds)
    return Judged(finding, fewest, *flags)


def _judge_whole_persons(question: Question, case: Case, times: Ids, executor: Executor) -> Judged:
    finding, are_in_order = judge_persons(case, times, question.demanded, question.config, executor)
    return Judged(finding, _fewest(finding), persons_are_in_order=are_in_order)


def _fewest(finding: Finding) -> int:
    """Of the people who have any candidates."""
    counts = finding.candidates
    return int(counts[counts > 0].min(initial=counts.max()))


def _judge_region(
    question: Question, case: Case, spelled: list[Ids], has_removed: bool, executor: Executor
) -> Judged:
    """If l fails, the `spelled` values get a try, since version 0.2 counted those."""
    candidates, remains = np.zeros(len(case.k), np.int64), np.ones(len(case.k), bool)
    whole, is_of_persons = case, question.protection.is_of_persons
    demanded = question.demanded or (PROBABILISTIC if is_of_persons else None)
    if has_removed:
        try:
            remains = remaining_people(case, question.config, executor)
        except Rejected as rejection:
            return Judged(Finding(str(rejection), candidates))
        case = only_of(case, remains)
    finding = judge(case, demanded, question.config, executor)
    if finding.fault and has_removed and is_of_persons and demanded is PROBABILISTIC:
        finding = judge_with_spare_rows(whole, question.config, executor)
        return Judged(finding, _fewest(finding))
    if counts_spellings := bool(finding.fault and spelled):
        columns = (
            each._replace(counted=x) for each, x in zip(case.sensitive, spelled, strict=True)
        )
        case = replace(case, sensitive=list(columns))
        finding = judge(case, demanded, question.config, executor)
    candidates[remains], fewest = finding.candidates, int(finding.candidates.min())
    return Judged(finding._replace(candidates=candidates), fewest, counts_spellings)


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
