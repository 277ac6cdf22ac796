"""The checks of a release, in their order, on the whole tables or on each rank's region.

1. The compatibility graph has a perfect matching, and so has its part with equal kept cells.
2. Candidates model: each person has k edges that are in some perfect matching.
3. Strict model: some perfect matching puts each person in an equivalence class of k rows or more.
4. Probabilistic model: some fractional perfect matching has at most 1/k on each edge.
5. Each equivalence class is l-diverse and t-close, and can have k distinct persons.

A mean fits anybody, so with means only the strict model counts, and a person's candidates are the
rows of one class.

A reason names the first row of a set that the two tables alone define, so it is the same for any
threads and regions.
"""

from typing import Any

import numpy as np

from ...core._arrays import Ids, Ints
from ...core._runtime.executor import Executor, Tick
from .._models.choice import MODELS, PROBABILISTIC, STRICT
from .._models.model import Model
from .case import Case, Condition, Finding, Rejected
from .config import VerifyConfig
from .disclosure import pigeonholed
from .distinct_persons import persons_fault
from .diversity import distinct_counts, diversity_fault
from .fractional_matching import probabilistic_fault
from .matching import Candidates, Matching
from .means import in_uniform_classes, smallest_classes


def judge(case: Case, demanded: Model | None, config: VerifyConfig, executor: Executor) -> Finding:
    """Whether the release meets its constraints and the model `demanded`, or else any model."""
    region, constraints, counts = case.region, case.constraints, np.zeros(len(case.k), np.int64)
    try:
        classes, candidates, matching = _match(case, config, executor)
        counts = candidates.counts
        if case.has_means:
            counts = np.minimum(counts, smallest_classes(case.k, classes))
        _check_counts(case, candidates.counts)
        _check_perfect(matching, "quasi-identifiers and kept cells together")
        is_disclosed = candidates.is_disclosed
        if constraints.persons is not None and not case.has_means:
            is_disclosed = is_disclosed | pigeonholed(case, classes, counts, matching)
        strict_fault, matching = _match_strictly(case, classes, matching, config, executor)
        if case.has_means:
            if strict_fault:
                raise Rejected(strict_fault)
            is_disclosed = in_uniform_classes(case, classes, matching)
        if constraints.persons is not None and (
            fault := strict_fault
            or diversity_fault(case, classes)
            or persons_fault(case, classes, matching, config, executor)
        ):
            raise Rejected(fault)
    except Rejected as rejection:
        return Finding(str(rejection), counts)
    del matching
    faults: dict[Model, str | None] = {STRICT: strict_fault}
    if strict_fault:
        faults[PROBABILISTIC] = probabilistic_fault(case, candidates.components, config, executor)
    strongest = next(each for each in MODELS.values() if not faults.get(each))
    fault = (demanded and faults.get(demanded)) or diversity_fault(case, classes)
    disclosed = sum(region.each(int(constraints.highest(is_disclosed).sum())))
    return Finding(fault, counts, strongest, disclosed, classes, candidates.components)


def _match(
    case: Case, config: VerifyConfig, executor: Executor
) -> tuple[Ids, Candidates, Matching]:
    """The classes and the candidates by quasi-identifiers, and a matching with the kept cells."""
    has_kept = case.keys is not None or case.kept_conditions is not None

    def without_keys(executor: Executor) -> tuple[Any, ...]:
        matching = Matching(case.region, case.conditions, None, config, executor)
        _check_perfect(matching, "quasi-identifiers")
        candidates = matching.candidates([each.values for each in case.sensitive], executor)
        return matching.graph.row_nodes, candidates, None if has_kept else matching

    def with_keys(executor: Executor) -> Matching:
        return Matching(case.region, case.with_kept, case.keys, config, executor)

    if not has_kept or case.region.comm is not None or executor.n_threads == 1:
        classes, candidates, matching = without_keys(executor)
        return classes, candidates, matching or with_keys(executor)

    # Much of each is serial, so they run side by side.
    def job(number: int, tick: Tick) -> Any:
        nested = Executor.nested(tick, executor.n_threads // (number + 1))
        return (without_keys, with_keys)[number](nested)

    found = executor.run(job, {0: 1, 1: 1}, "assigning people")
    return found[0][0], found[0][1], found[1]


def _check_perfect(matching: Matching, by: str) -> None:
    if matching.deficiency:
        raise Rejected(
            f"The people cannot be assigned to the released rows by their {by}: "
            f"{matching.obstacle()}."
        )


def _check_counts(case: Case, counts: Ints) -> None:
    if short := case.region.first(case.region.people, counts < case.k, counts, case.k):
        count = sum(case.region.each(int((counts < case.k).sum())))
        who = "1 person has" if count == 1 else f"{count} people have"
        raise Rejected(
            f"{who} fewer than k candidate rows: row {short[0]} of the original has {short[1]} "
            f"and needs {short[2]}."
        )


def _class_sizes(case: Case, classes: Ids) -> Ints:
    """For each released row, the rows of its class, or else the persons that pseudonyms show."""
    if case.published_persons is None:
        return np.bincount(classes)[classes]
    sizes = distinct_counts(classes, case.published_persons)[classes]
    if sizes.min() < case.k.min():
        raise Rejected(
            f"The group of released row {sizes.argmin() + 1} has the pseudonyms "
            f"of only {sizes.min()} of the {case.k.min()} or more people that it needs."
        )
    return sizes


def large_enough(k: Ints, sizes: Ints, levels: Ints) -> Condition:
    """k as one more column, in which a row admits every k up to the size of its class.

    `levels` are the different k, rising. No size is below the first.
    """
    people, rows = np.searchsorted(levels, k), np.searchsorted(levels, sizes, "right") - 1
    spans = np.c_[np.zeros_like(levels), np.arange(len(levels)) + 1].astype(np.int32)
    return Condition(
        people.astype(np.int32), rows.astype(np.int32), np.arange(len(levels) + 1), spans
    )


def _match_strictly(
    case: Case, classes: Ids, matching: Matching, config: VerifyConfig, executor: Executor
) -> tuple[str | None, Matching]:
    """Why no perfect matching puts everyone in a class of their k, or else one that does."""
    region, sizes = case.region, _class_sizes(case, classes)
    levels = np.unique(np.concatenate(region.each(np.unique(case.k))))
    if (fewest := min(region.each(sizes.min()))) < levels[0]:
        row = region.first(region.rows, sizes == fewest)
        return (
            f"The release is not strict: the quasi-identifiers of released row {row and row[0]} "
            f"occur in {fewest} of its rows, and everyone needs {levels[0]} or more."
        ), matching
    if fewest >= levels[-1]:
        return None, matching
    enough = large_enough(case.k, sizes, levels)
    matching = Matching(region, [*case.with_kept, enough], case.keys, config, executor)
    if matching.deficiency:
        return (
            "The release is not strict: the people cannot all have a row with as many identical "
            f"copies as their k, since {matching.obstacle()}."
        ), matching
    return None, matching
