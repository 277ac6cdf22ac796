"""Which people a release with fewer rows than its original has left out.

The release is then judged as one of the others alone. Any choice in which those fit its rows is
sound, so a poor choice can only make the verifier refuse.
"""

from dataclasses import replace

import numpy as np

from ...core._arrays import Flags, Ints
from ...core._runtime.executor import Executor
from .._data.column import renumbered, row_ids
from .case import Case, Condition, Rejected
from .config import VerifyConfig
from .judge import large_enough
from .matching import Matching
from .question import Question
from .region import Region


def count_fault(question: Question, n_released: int, n_rows: int) -> str | None:
    """Why a release cannot have so many of the original's `n_rows`, if it cannot."""
    counts = f"The release has {n_released} rows, but the original has {n_rows}"
    if not 0 < n_released <= n_rows:
        return f"{counts}."
    n_removed, protection = n_rows - n_released, question.protection
    if question.allow_removed or protection.allows(n_removed, n_rows):
        return None
    advice = "give allow_removed (--allow-removed)"
    if protection.is_of_persons:
        enough = -(-n_removed * 1000 // n_rows) / 1000
        counts += f", and max_removed lets only {100 * protection.max_removed:g}% be left out"
        advice = f"raise max_removed (--max-removed) to {enough:g}, or {advice}"
    return f"{counts}; if rows were left out on purpose, {advice}."


def remaining_people(case: Case, config: VerifyConfig, executor: Executor) -> Flags:
    """One for each released row; if possible, each in a class of their k. It needs one region."""
    classes = row_ids((each.rows for each in case.conditions), len(case.region.rows))
    remains = np.zeros(len(case.k), bool)
    remains[assigned_people(case, [np.bincount(classes)[classes]], config, executor)] = True
    return remains


def assigned_people(
    case: Case, sizes: list[Ints], config: VerifyConfig, executor: Executor
) -> Ints:
    """One for each released row. Each of `sizes` in turn is tried as a limit on their k."""
    n_people, n_rows, levels = len(case.k), len(case.region.rows), np.unique(case.k)
    tries = [[large_enough(case.k, np.maximum(each, levels[0]), levels)] for each in sizes]
    for demands in [*tries, []] if len(levels) > 1 else [[]]:
        matching = Matching(case.region, case.with_kept + demands, case.keys, config, executor)
        if matching.deficiency == n_people - n_rows:
            return matching.partners()
    graph = matching.graph
    reason = f"at best {matching.deficiency - n_people + n_rows} of them would be left over"
    if row := case.region.first(case.region.rows, graph.border.is_isolated[graph.row_nodes]):
        reason = f"released row {row[0]} fits nobody"
    raise Rejected(f"The released rows cannot be given to different people: {reason}.")


def only_of(case: Case, people: Flags) -> Case:
    region, persons = case.region, case.constraints.persons
    is_own = np.r_[people, np.ones(len(region.rows), bool)]

    def of_them(conditions: list[Condition]) -> list[Condition]:
        return [each._replace(people=each.people[people]) for each in conditions]

    return replace(
        case,
        region=Region(None, region.people[people], region.rows, region.is_shared),
        conditions=of_them(case.conditions),
        kept_conditions=case.kept_conditions and of_them(case.kept_conditions),
        k=case.k[people],
        keys=None if case.keys is None else case.keys[is_own],
        constraints=replace(
            case.constraints, persons=None if persons is None else renumbered(persons[people])
        ),
    )
