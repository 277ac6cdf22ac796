"""How exposed the people of a table are before it is anonymised."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ...core._arrays import Floats, Ids
from .._data.column import Column, row_ids
from .._data.constraints import Constraints
from .._models.diversity import classes_of
from .._models.risk import LinkedPseudonyms

MOST_COLUMNS = 12  # the most varied ones, whose 298 combinations are tried
LARGEST_COMBINATION = 3
LISTED = 3  # combinations of each size
DENSE_KEYS = 8  # a row, up to which a table of all combinations is quicker than sorting


def risk_figures(risks: Floats, constraints: Constraints) -> dict[str, float]:
    """Figures over people, each of whom has the highest of their rows' `risks`."""
    risks = constraints.highest(risks)
    return {
        "highest": float(risks.max()),
        "mean": float(risks.mean()),
        "expected_reidentifications": float(risks.sum()),
    }


def risk_before(
    quasi: Sequence[Column], constraints: Constraints, ids: Sequence[Column]
) -> dict[str, float]:
    """The risk if the quasi-identifiers were published as they are, with pseudonyms for `ids`."""
    alike = row_ids((column.codes for column in quasi), len(quasi[0].codes))
    risks = [
        classes_of(constraints, alike).shares(),
        *(each.risks for each in LinkedPseudonyms.among(ids, alike)),
    ]
    return risk_figures(np.max(risks, axis=0), constraints)


def _entropy(column: Column) -> float:
    shares = np.bincount(column.codes) / len(column.codes)
    return round(float(-(shares * np.log(shares)).sum()), 9)


def _singled_out(columns: Sequence[Column], owners: Ids) -> int:
    """How many people have a combination of values that nobody else has."""
    sizes = [len(column.texts) for column in columns]
    codes = [column.codes for column in columns]
    is_dense = np.prod(sizes, dtype=float) <= DENSE_KEYS * len(owners)
    keys = np.ravel_multi_index(codes, sizes) if is_dense else row_ids(codes, len(owners))
    holder = np.empty(keys.max() + 1, np.int32)
    holder[keys] = owners
    holder[keys[holder[keys] != owners]] = -1
    return int(np.count_nonzero(np.bincount(owners, holder[keys] >= 0)))


def telling_combinations(quasi: Sequence[Column], constraints: Constraints) -> list[dict[str, Any]]:
    """For one, two and three columns, those that single out the most people."""
    owners = constraints.owners(len(quasi[0].codes))
    varied = sorted(sorted(range(len(quasi)), key=lambda at: -_entropy(quasi[at]))[:MOST_COLUMNS])
    found = []
    for size in range(1, LARGEST_COMBINATION + 1):
        choices = [[quasi[at] for at in places] for places in combinations(varied, size)]
        counted = [(_singled_out(columns, owners), columns) for columns in choices]
        found += [
            {"columns": [column.name for column in columns], "people": count}
            for count, columns in sorted(counted, key=lambda pair: -pair[0])[:LISTED]
            if count
        ]
    return found
