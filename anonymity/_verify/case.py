"""What the checks are given, and what they find.

Here a person is one row of the original, and a row is one row of the release. Only the checks of
`Constraints.persons` know that several rows of the original can be one individual's.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core._arrays import Ids, Ints
from .._data.column import Column, Text
from .._data.constraints import Constraints
from .._data.errors import CellError
from .._models.choice import CANDIDATES, PROBABILISTIC, STRICT
from .._models.model import Model
from .region import Region


class Rejected(Exception):
    """The release fails the check, for the reason given."""


def foreign_cell(row: int, text: Text, column: Hashable, problem: str) -> Rejected:
    cell = "a missing value" if text is None else repr(text)
    return Rejected(f"Released row {row + 1} has {cell} in column {column!r}, which is {problem}.")


def unreadable_cell(error: CellError) -> Rejected:
    """Without the error's advice, which is for the owner of an original."""
    place = f"released row {error.row + 1}, column {error.column!r}"
    return Rejected(f"In {place}, {error.problem.partition(';')[0]}.")


class Condition(NamedTuple):
    """One quasi-identifier of both tables. A cell admits the values in its spans.

    Attributes
    ----------
    people : int32 array of shape (n_people,)
        Each person's value, as an ordinal.
    rows : int32 array of shape (n_rows,)
        Each row's cell. Two rows have the same number exactly if they have the same text.
    first_span : int64 array of shape (n_cells + 1,)
        Cell c has `spans[first_span[c]:first_span[c + 1]]`, which is at least one.
    spans : int32 array of shape (n_spans, 2)
        Half-open intervals of ordinals. Those of a cell are disjoint, and in rising order.
    are_means : bool
        Whether a cell may admit people who are not in its class, since it is a mean.
    """

    people: Ids
    rows: Ids
    first_span: Ints
    spans: Ids
    are_means: bool = False

    def is_exact(self, original: Column) -> bool:
        """Whether the narrowest cells tell all the values of the original apart."""
        return not self.are_means and bool(self.people.max() + 1 == len(original.texts))

    def widths(self) -> Ints:
        """How many values each row admits."""
        return np.add.reduceat(np.diff(self.spans).ravel(), self.first_span[:-1])[self.rows]


class SensitiveColumn(NamedTuple):
    """A sensitive column of the release. Only t-closeness needs the fields after `counted`.

    Attributes
    ----------
    name : hashable
    values : int32 array of shape (n_rows,)
        What a reader learns from each row, or -1 if it is missing. A region may number its own.
    counted : int32 array of shape (n_rows,)
        What each row counts as for l, or -1 for nothing.
    points : int32 array of shape (n_rows,)
        As `Sensitive.points`: each row's place in `counts`, the same in all regions.
    counts : int64 array of shape (n_points,)
        The histogram of the whole table.
    is_ordered : bool
        Whether the distance between two points grows with the difference of their places.
    """

    name: Hashable
    values: Ids
    counted: Ids
    points: Ids | None = None
    counts: Ints | None = None
    is_ordered: bool = False


@dataclass(frozen=True, eq=False)
class Case:
    """The people and the rows of one region, as numbers. The whole tables are equally long.

    Attributes
    ----------
    region : Region
        Which people and rows these are, and the ranks that have the others.
    conditions : list of Condition
        One for each quasi-identifier.
    k : int64 array of shape (n_people,)
    keys : int32 array of shape (n_people + n_rows,), or None in all regions
        A number for the kept cells of each person, and then of each row. A row can be a person's
        only if their keys are equal. A region may number its own.
    sensitive : list of SensitiveColumn
    constraints : Constraints
        Its l, its t and its `persons`, which need `Region.whole`.
    published_persons : int32 array of shape (n_rows,), optional
        Whose each row is, by its pseudonym. It needs `Region.whole`.
    kept_conditions : list of Condition, optional
        What takes the place of `conditions` where kept cells count, if `keys` cannot say it.
    """

    region: Region
    conditions: list[Condition]
    k: Ints
    keys: Ids | None
    sensitive: list[SensitiveColumn]
    constraints: Constraints
    published_persons: Ids | None = None
    kept_conditions: list[Condition] | None = None

    @property
    def with_kept(self) -> list[Condition]:
        """Together with `keys`, these say whose quasi-identifiers and kept cells a row has."""
        return self.kept_conditions or self.conditions

    @property
    def has_means(self) -> bool:
        """Such a case needs `Region.whole`."""
        return any(each.are_means for each in self.conditions)


class Finding(NamedTuple):
    """The outcome of the checks. Only `candidates` and `classes` differ among the regions.

    Attributes
    ----------
    fault : str or None
        Why the release fails, if it does.
    candidates : int64 array of shape (n_people,)
        As `Verdict.candidates`.
    model : Model or None
        The strongest that holds.
    disclosed : int
        As `Verdict.disclosed`.
    classes : int32 array of shape (n_rows,), or None if no model holds
        Each row's equivalence class: the rows with the same quasi-identifiers.
    components : int32 array of shape (n_people + n_rows,), or None if no model holds
        As `Candidates.components`.
    holds : str, optional
        The reason why it passes, if that is not the model's usual one.
    """

    fault: str | None
    candidates: Ints
    model: Model | None = None
    disclosed: int = 0
    classes: Ids | None = None
    components: Ids | None = None
    holds: str | None = None

    def reason(self, fewest_candidates: int) -> str:
        if said := self.fault or self.holds:
            return said
        assert self.model is not None
        return {
            STRICT: "Every person's row is one of their k or more with identical "
            "quasi-identifiers.",
            PROBABILISTIC: "A random assignment exists that puts nobody on a row with a chance "
            "above 1/k. The two tables cannot show that it was the one drawn.",
            CANDIDATES: "Every person has their k candidate rows or more; the fewest is "
            f"{fewest_candidates}.",
        }[self.model]
