"""The checks of a release, in their order, on the whole tables or on each rank's region."""

from typing import Any

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.executor import Executor, Tick
from ...core._runtime.progress import Progress
from .._models.choice import MODELS, PROBABILISTIC, STRICT
from .._models.model import Model
from .case import Case, Condition, Finding, Rejected
from .chances import chance_fault
from .config import VerifyConfig
from .crowds import people_fault
from .groups import distinct_counts, value_fault
from .region import Region
from .seating import Seating


def judge(case: Case, demanded: Model | None, config: VerifyConfig, executor: Executor) -> Finding:
    n_threads, progress = executor.n_threads, executor.progress
    region, conditions, k, constraints = case.region, case.conditions, case.k, case.constraints
    candidates, values = np.zeros(len(k), np.int64), [each.values for each in case.sensitive]
    try:
        (classes, candidates, are_disclosed, kin), seating = _seatings(case, n_threads, progress)
        _check_counts(region, candidates, k)
        _check_complete(seating, "quasi-identifiers and kept cells together")
        strict_fault, seating = _seat_strictly(
            case, seating, _crowds(case, classes), n_threads, progress
        )
        if constraints.persons is not None:
            fault = strict_fault or value_fault(region, constraints, classes, case.sensitive)
            if fault := fault or people_fault(constraints, k, seating, classes, values, progress):
                raise Rejected(fault)
    except Rejected as rejection:
        return Finding(str(rejection), candidates)
    del seating
    faults: dict[Model, str | None] = {STRICT: strict_fault}
    faults[PROBABILISTIC] = strict_fault and chance_fault(
        region, conditions, kin, k, n_threads, progress, demanded is PROBABILISTIC
    )
    strongest = next(each for each in MODELS.values() if not faults.get(each))
    fault = (demanded and faults.get(demanded)) or value_fault(
        region, constraints, classes, case.sensitive
    )
    disclosed = sum(region.each(int(constraints.highest(are_disclosed).sum())))
    return Finding(fault, candidates, strongest, disclosed, classes)


def _seatings(
    case: Case, n_threads: int, progress: Progress | None
) -> tuple[tuple[Ids, Ints, Flags, Ids], Seating]:
    """The classes and the `candidates` by quasi-identifiers, and a seating with the kept cells."""
    found: dict[str, Any] = {}

    def plainly(n_threads: int, progress: Progress | None) -> None:
        seating = Seating(case.region, case.conditions, None, n_threads, progress)
        _check_complete(seating, "quasi-identifiers")
        values = [each.values for each in case.sensitive]
        found["candidates"] = seating.row_ids, *seating.candidates(values, progress)
        if case.keys is None:
            found["seating"] = seating

    def with_keys(n_threads: int, progress: Progress | None) -> None:
        found["seating"] = Seating(case.region, case.conditions, case.keys, n_threads, progress)

    steps = [plainly] if case.keys is None else [plainly, with_keys]
    if case.region.comm is None and min(len(steps), n_threads) > 1:
        # Much of each is serial, so they run side by side.
        def step(number: int, tick: Tick) -> None:
            steps[number](n_threads if number == 0 else n_threads // 2, lambda *_: tick())

        Executor(2, progress).run(step, {0: 1, 1: 1}, "assigning people")
    else:
        for each in steps:
            each(n_threads, progress)
    return found["candidates"], found["seating"]


def _check_complete(seating: Seating, by: str) -> None:
    if seating.unseated:
        raise Rejected(
            f"The people cannot be assigned to the released rows by their {by}: "
            f"{seating.obstacle()}."
        )


def _check_counts(region: Region, candidates: Ints, k: Ints) -> None:
    if short := region.first(region.people, candidates < k, candidates, k):
        count = sum(region.each(int((candidates < k).sum())))
        who = "1 person has" if count == 1 else f"{count} people have"
        raise Rejected(
            f"{who} fewer than k candidate rows: row {short[0]} of the original has {short[1]} "
            f"and needs {short[2]}."
        )


def _crowds(case: Case, classes: Ids) -> Ints:
    """For each released row, its copies, or else the people whom their pseudonyms show."""
    if case.published_persons is None:
        return np.bincount(classes)[classes]
    crowds = distinct_counts(classes, case.published_persons)[classes]
    if crowds.min() < case.k.min():
        raise Rejected(
            f"The group of released row {crowds.argmin() + 1} has the pseudonyms "
            f"of only {crowds.min()} of the {case.k.min()} or more people that it needs."
        )
    return crowds


def _seat_strictly(
    case: Case, seating: Seating, copies: Ints, n_threads: int, progress: Progress | None
) -> tuple[str | None, Seating]:
    """Why nobody can seat everyone on a row with k `copies`, or else a seating that does."""
    region = case.region
    levels = np.unique(np.concatenate(region.each(np.unique(case.k))))
    if (fewest := min(region.each(copies.min()))) < levels[0]:
        row = region.first(region.rows, copies == fewest)
        return (
            f"The release is not strict: the quasi-identifiers of released row {row and row[0]} "
            f"occur in {fewest} of its rows, and everyone needs {levels[0]} or more."
        ), seating
    if fewest >= levels[-1]:
        return None, seating
    # k becomes one more column, in which a row admits every k up to its number of copies.
    people, rows = np.searchsorted(levels, case.k), np.searchsorted(levels, copies, "right") - 1
    spans = np.c_[np.zeros_like(levels), np.arange(len(levels)) + 1].astype(np.int32)
    enough = Condition(
        people.astype(np.int32), rows.astype(np.int32), np.arange(len(levels) + 1), spans
    )
    seating = Seating(region, [*case.conditions, enough], case.keys, n_threads, progress)
    if seating.unseated:
        return (
            "The release is not strict: the people cannot all have a row with as many identical "
            f"copies as their k, since {seating.obstacle()}."
        ), seating
    return None, seating
