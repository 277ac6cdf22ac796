"""What a release gives away although it meets its model."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core._arrays import Flags, Floats, Ids, Ints
from .._data.column import Column, combinations, first_rows, row_ids
from .._data.constraints import Constraints
from .._data.solution import Solution
from .choice import CANDIDATES
from .diversity import classes_of
from .model import Draw, Model

ESTIMATED, EXACT = 1.01, 1 + 1e-12  # times 1/k, from which such a risk counts as above it


class LinkedPseudonyms(NamedTuple):
    """A column of pseudonyms that repeat, by which a reader can put rows together."""

    name: Hashable
    n_unique: int  # the codes whose combination of rows no other code has
    risks: Floats  # of each row: 1 over the codes with its combination

    @classmethod
    def among(cls, columns: Sequence[Column], classes: Ids) -> Iterator["LinkedPseudonyms"]:
        """Those of `columns` that repeat, where the rows of one of the `classes` look alike."""
        for column in columns:
            known = ~np.array(column.are_missing)
            if (np.bincount(column.codes)[known] > 1).any():
                numbers = combinations(column.codes, classes)
                alike = np.bincount(numbers, known)[numbers]
                risks = np.where(known, 1 / np.maximum(alike, 1), 0)
                yield cls(column.name, int((alike[known] == 1).sum()), risks[column.codes])

    def warning(self) -> str:
        who = "1 person is" if self.n_unique == 1 else f"{self.n_unique:,} people are"
        return (
            f"the pseudonyms in {self.name!r} let a reader put a person's rows together, which k "
            f"does not cover: {who} unique by the number and the quasi-identifiers of their rows"
        )


class Risks(NamedTuple):
    risks: Floats  # of each row
    linkable: int
    disclosed: int
    disclosed_by_column: dict[Hashable, int]
    joined: list[LinkedPseudonyms]
    told: list[Flags]  # for each sensitive column, the rows whose value is disclosed


def n_linkable(risks: Floats, k: Ints, constraints: Constraints, model: Model) -> int:
    return int(
        np.count_nonzero(
            constraints.highest(risks * k) > (ESTIMATED if model is CANDIDATES else EXACT)
        )
    )


def assess(
    solution: Solution,
    cells: Sequence[Ids],
    draw: Draw,
    model: Model,
    constraints: Constraints,
    k: Ints,
    pseudonyms: Sequence[Column],
) -> Risks:
    """`cells` has each column's cell for each pattern."""
    counts = solution.counts
    classes = row_ids(cells, len(counts))
    copies = np.bincount(classes, counts).astype(np.int64)[classes]
    risks = model.risks(solution, classes, copies)
    held = classes[draw.patterns[np.argsort(draw.holders)]]
    if constraints.persons is not None:
        risks = classes_of(constraints, held).shares()
    joined = list(LinkedPseudonyms.among(pseudonyms, held))
    for column in joined:
        risks = np.maximum(risks, column.risks)
    told = [
        _disclosed_rows(solution, classes, held, column.values) for column in constraints.sensitive
    ]
    disclosed = {
        each.name: constraints.highest(rows)
        for each, rows in zip(constraints.sensitive, told, strict=True)
    }
    return Risks(
        risks,
        n_linkable(risks, k, constraints, model),
        int(np.any(list(disclosed.values()), axis=0).sum()),
        {name: int(people.sum()) for name, people in disclosed.items()},
        joined,
        told,
    )


def _disclosed_rows(solution: Solution, classes: Ids, held: Ids, values: Ids) -> Flags:
    """Whether all the released rows that the draw could give an input row share one value.

    Input row i has `values[i]`, and is published in the class `held[i]`. The patterns of one of the
    `classes` are published alike, so nobody can tell their rows apart.
    """
    shared = values[first_rows(held)]
    shared[held[values != shared[held]]] = -1
    reached = shared[classes[solution.patterns()]]
    of_group = reached[first_rows(solution.members)]
    of_group[solution.members[reached != of_group[solution.members]]] = -1
    return of_group[solution.groups] >= 0
