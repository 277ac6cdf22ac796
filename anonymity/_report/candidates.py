"""The verifier's check of a release before it is written, and each row's candidates for the report.

Partitions meet the demands alone, so a release passes if each batch of them does. That keeps memory
bounded. The verifier reads only the cells' texts, and learns nothing from the solver but the batch.
Only with means does it also learn whose each row is, and so can check every mean against its class.
"""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ...core._arrays import Floats
from ...core._runtime.config import active_config
from .._data.column import by_first_appearance, column_of, renumbered, row_ids
from .._hierarchies.means import Means
from .._pipeline.anonymized import Anonymized
from .._pipeline.records import Records, RecordSet
from .._verify.case import Case, Condition, Rejected
from .._verify.cells import read_condition
from .._verify.config import VerifyConfig
from .._verify.diversity import distinct_counts
from .._verify.judge import judge
from .._verify.means import check_classes, read_means
from .._verify.region import Region
from .._verify.tables import sensitive_columns
from .._verify.whole_persons import judge_persons
from .bars import MAX_BARS


def checked_candidates(batches: RecordSet, anonymized: Anonymized) -> dict[str, Any]:
    """Their distribution. It is a RuntimeError if the release fails. Collective."""
    executor, config = batches.context.executor, active_config(VerifyConfig)
    request, counts, n_exactly_k = anonymized.request, Counter[int](), 0
    try:
        conditions, numbers = _conditions(anonymized)
        for block in batches.jobs():
            case = _case(records := batches.read(block), conditions, anonymized)
            if is_of_persons := request.protection.is_of_persons:
                times = np.tile(records["times"], (2, 1))
                finding = judge_persons(case, times, request.model, config, executor.alone())[0]
            else:
                finding = judge(case, request.model, config, executor.alone())
            if finding.fault is not None:
                raise Rejected(finding.fault)
            candidates = finding.candidates
            if numbers:
                classes = finding.classes
                assert classes is not None
                candidates = np.bincount(classes)[classes]
                if is_of_persons:
                    assert case.published_persons is not None
                    candidates = distinct_counts(classes, case.published_persons)[classes]
                for at, (means, shown) in numbers.items():
                    cells = shown[case.conditions[at].rows]
                    check_classes(means, records["codes"][:, at], cells, classes)
            values, rows = np.unique(candidates, return_counts=True)
            counts.update(dict(zip(values.tolist(), rows.tolist(), strict=True)))
            n_exactly_k += int((candidates == case.k).sum())
    except Rejected as reason:
        raise RuntimeError(f"nothing was written, since the release fails: {reason}") from None
    figures = _described(sum(executor.allgather(counts), Counter()))
    exactly_k = sum(executor.allgather(n_exactly_k))
    return figures | {"exactly_k": exactly_k, "exact": len(batches.owners) == 1}


def _conditions(anonymized: Anonymized) -> tuple[list[Condition], dict[int, tuple[Means, Floats]]]:
    """Here the people are the values of a dictionary, and the rows its column's numbered cells.

    It also returns the columns of means by their places, with the numbers of their cells.
    """
    request, conditions, numbers = anonymized.request, [], {}
    columns = zip(anonymized.scan.quasi, anonymized.columns, request.forms, strict=True)
    for at, (values, released, form) in enumerate(columns):
        texts, places = released.shown()
        cells = column_of(values.name, places, texts.to_pylist())
        if isinstance(means := anonymized.schema.attributes[at], Means):
            condition, own = read_means(means, cells)
            numbers[at] = means, own
        else:
            condition = read_condition(values, cells, form, request.marker)
        conditions.append(condition)
    return conditions, numbers


def _case(records: Records, conditions: list[Condition], anonymized: Anonymized) -> Case:
    """Record i gives person i, and the released row with that person's kept cells."""
    n, scan = len(records), anonymized.scan
    columns = zip(conditions, records["codes"].T, records["cells"].T, strict=True)
    own = [c._replace(people=c.people[codes], rows=c.rows[cells]) for c, codes, cells in columns]
    persons = None if scan.roles.person is None else by_first_appearance(records["ids"][:, 0])
    keys = row_ids([renumbered(records["kept"]), *([] if persons is None else [persons])], n)
    return Case(
        Region.whole(n),
        own,
        records["k"].copy(),
        np.tile(keys, 2) if keys.any() else None,
        sensitive_columns(records, scan),
        replace(anonymized.request.constraints, persons=persons),
        persons,
    )


def _described(counts: Counter[int]) -> dict[str, Any]:
    """`counts` has the rows with each number of candidates."""
    values, rows = np.array(sorted(counts.items())).T
    low, high, n = int(values[0]), int(values[-1]), rows.sum()
    edges = np.unique(np.rint(np.geomspace(low, high + 1, MAX_BARS + 1)).astype(np.int64))
    people = np.bincount(np.searchsorted(edges, values, side="right") - 1, rows)
    middle = np.searchsorted(np.cumsum(rows), [(n - 1) // 2, n // 2], side="right")
    return {
        "min": low,
        "median": float(values[middle].mean()),
        "max": high,
        "histogram": [
            {"from": int(start), "to": int(stop) - 1, "people": int(count)}
            for start, stop, count in zip(edges[:-1], edges[1:], people, strict=True)
        ],
    }
