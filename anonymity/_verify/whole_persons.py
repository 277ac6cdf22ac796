"""The checks of a release that hides whole persons: those of `judge`, on a table of persons.

That table has one record for each person, under the number of their first row, and one column,
which `fitting` makes. Removed rows are part of what fits. Persons who lost all rows are chosen as
removed people are, and the release is judged as one of the others.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...core._arrays import Flags, Ids
from ...core._runtime.executor import Executor
from .._data.column import first_rows, row_ids
from .._data.constraints import Constraints
from .._models.choice import PROBABILISTIC, STRICT
from .._models.model import Model
from .._pipeline.records import grouped
from .case import Case, Finding, Rejected, SensitiveColumn
from .config import VerifyConfig
from .histories import Side, admitted_pairs, fitting
from .judge import judge
from .order import persons_are_in_order
from .region import Region
from .removed import assigned_people, only_of
from .strict_order import strict_order
from .ties import Ties, multisets

AS_ONE = "With all of a person's rows taken as one, under the number of the first: "
AFTER_TIES = " That is so for the best order that was found for rows with equal dates."
HOLDS = {
    STRICT: "Every person is released as one of their k or more with identical quasi-identifiers "
    "on all rows.",
    PROBABILISTIC: "A random assignment of whole persons exists that puts nobody on a released "
    "person with a chance above 1/k. The two tables cannot show that it was the one drawn.",
}
PAIRS_AT_ONCE = 2**20  # of a person and a candidate, whose sensitive values are compared


def judge_persons(
    case: Case, times: Ids, demanded: Model | None, config: VerifyConfig, executor: Executor
) -> tuple[Finding, bool]:
    """As `judge`, for a case with the persons of both tables. The finding is about its rows.

    `times` has a row of ranks for each of the people and then each released row. `candidates` are
    released persons, and two rows are in one of the `classes` if they have the same cells and so do
    their persons. It also says whether a release that passes has its persons in the input's order.
    """
    assert case.constraints.persons is not None
    assert case.published_persons is not None
    own_times, shown_times = np.split(row_ids(times.T, len(times)), [len(case.k)])
    own, shown = (
        Side(case.constraints.persons, own_times),
        Side(case.published_persons, shown_times),
    )
    cells = row_ids((each.rows for each in case.conditions), len(shown.persons))
    groups = multisets(shown.persons, cells)
    checks = _Checks(case, own, groups, config, executor)
    try:
        persons = checks.table(shown)
        finding = checks.judged(persons, shown, demanded or PROBABILISTIC)
        has_ties = times.shape[1] and row_ids(shown, len(cells)).max() + 1 < len(cells)
        may_be_strict = demanded is STRICT or np.bincount(groups).min() >= case.k.min()
        # Means have no weaker model that could hold.
        is_short_of_strict = finding.model is PROBABILISTIC or (case.has_means and finding.fault)
        if has_ties and may_be_strict and is_short_of_strict:
            ordered = strict_order(persons, Ties(shown, cells, groups, executor), config, executor)
            strict = checks.judged(checks.table(ordered), ordered, STRICT)
            if strict.fault is not None and finding.fault is not None:
                finding = finding._replace(fault=strict.fault + AFTER_TIES)
            elif strict.fault is None:
                # The candidates do not rest on how the ties were broken, unless a class does.
                finding = strict if case.has_means else finding._replace(fault=None, model=STRICT)
    except Rejected as rejection:
        finding = Finding(str(rejection), np.zeros(len(own.sizes()), np.int64))
    candidates = finding.candidates[own.persons]
    if fault := _rare_size(case, shown) or (finding.fault and AS_ONE + _lowered(finding.fault)):
        return Finding(fault, candidates, finding.model if finding.fault else None), False
    assert finding.model is not None
    classes = row_ids([groups[shown.persons], cells], len(cells))
    holds = HOLDS[finding.model]
    finding = Finding(None, candidates, finding.model, finding.disclosed, classes, holds=holds)
    return finding, persons_are_in_order(persons.with_kept[0])


def _lowered(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def _rare_size(case: Case, shown: Side) -> str | None:
    """Whoever could have lost rows would fit such a person, yet the number is there to be seen."""
    sizes = shown.sizes()[shown.persons]
    alike = np.bincount(shown.sizes())[sizes]
    if not (row := case.region.first(case.region.rows, alike < case.k.min(), sizes, alike)):
        return None
    others = "no other pseudonym has" if row[2] == 1 else f"only {row[2]} pseudonyms have"
    return (
        f"The pseudonym of released row {row[0]} has {row[1]} row{'s' * (row[1] > 1)}, and "
        f"{others} that number, where everyone needs {case.k.min()} or more. If the release is not "
        "meant to protect whole persons, leave out protect (--protect)."
    )


class _Checks:
    """Of one case, whose released persons have these `groups`, for any order of their rows."""

    def __init__(
        self, case: Case, own: Side, groups: Ids, config: VerifyConfig, executor: Executor
    ) -> None:
        self.case, self.own, self.groups = case, own, groups
        self.config, self.executor = config, executor

    def table(self, shown: Side) -> Case:
        case, own, region = self.case, self.own, self.case.region
        firsts, shown_firsts = first_rows(own.persons), first_rows(shown.persons)
        if len(shown_firsts) > len(firsts):
            raise Rejected(
                f"The release has {len(shown_firsts)} persons, but the original has {len(firsts)}."
            )
        fits = fitting(case, own, shown, None, self.config, self.executor)
        repeats = None
        if case.keys is not None:
            repeats = fitting(case, own, shown, case.keys, self.config, self.executor)
        return Case(
            Region(None, region.people[firsts], region.rows[shown_firsts], shown_firsts < 0),
            [fits._replace(are_means=case.has_means)],
            case.constraints.highest(case.k),
            None,
            [],
            Constraints(),
            kept_conditions=None if repeats is None else [repeats],
        )

    def judged(self, persons: Case, shown: Side, demanded: Model) -> Finding:
        """With the candidates of all persons."""
        remains = np.full(len(persons.k), len(persons.k) == len(persons.region.rows))
        if not remains.all():
            # If possible, each has their k of persons with the same cells, or of the same size.
            sizes = [np.bincount(each)[each] for each in (self.groups, shown.sizes())]
            remains[assigned_people(persons, sizes, self.config, self.executor)] = True
            persons = only_of(persons, remains)
        classes = persons.conditions[0].rows
        shared = _shared_values(self.case.sensitive, shown.persons, classes)
        if persons.has_means:
            values = np.where(np.diff(shared.indptr) > 0, 0, -1).astype(np.int32)[classes]
            persons = replace(persons, sensitive=[SensitiveColumn(None, values, values)])
        finding = judge(persons, demanded, self.config, self.executor)
        if finding.components is not None and shared.nnz and not persons.has_means:
            is_disclosed = _disclosed(persons, finding.components, shared)
            finding = finding._replace(disclosed=int(is_disclosed.sum()))
        candidates = np.zeros(len(remains), np.int64)
        candidates[remains] = finding.candidates
        return finding._replace(candidates=candidates)


def _shared_values(columns: list[SensitiveColumn], persons: Ids, classes: Ids) -> sp.csr_array:
    """For each class of released persons, the known values that each of them has on some row."""
    sizes, parts = np.bincount(classes), [sp.csr_array((classes.max() + 1, 0), dtype=np.int32)]
    for column in columns:
        rows = first_rows(row_ids([persons, column.values + 1], len(persons)))
        rows = rows[column.values[rows] >= 0]
        ends = classes[persons[rows]], column.values[rows]
        shape = len(sizes), column.values.max() + 1
        holders = sp.csr_array((np.ones(len(rows), np.int32), ends), shape)
        holders.data = (holders.data == sizes.repeat(np.diff(holders.indptr))).astype(np.int32)
        holders.eliminate_zeros()
        parts.append(holders)
    return sp.hstack(parts, "csr")


def _disclosed(persons: Case, components: Ids, shared: sp.csr_array) -> Flags:
    """Whether some value is among the `shared` ones of all of a person's candidates."""
    (fits,), n = persons.conditions, len(persons.k)
    own, shown = components[first_rows(fits.people)], components[n + first_rows(fits.rows)]
    # Those who were removed have no node, or share one with someone who remains.
    is_present, pairs = np.bincount(fits.people) > 0, admitted_pairs(fits)[:, : len(own)].tocoo()
    is_allowed = is_present[pairs.col] & (own[pairs.col] == shown[pairs.row])
    ends = pairs.col[is_allowed], pairs.row[is_allowed]
    edges = sp.csr_array((np.ones(len(ends[0]), np.int32), ends), (len(own), len(shown)))
    is_disclosed, degrees = np.zeros(len(own), bool), np.diff(edges.indptr)
    for _, chunk in grouped(edges.indptr[:-1] // PAIRS_AT_ONCE):
        counts = (edges[chunk] @ shared).tocoo()
        is_disclosed[chunk[counts.row[counts.data == degrees[chunk][counts.row]]]] = True
    return is_disclosed[fits.people]
