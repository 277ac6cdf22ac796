"""What the codes in a table's records mean to the solver."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from .._data.column import by_first_appearance, first_rows, side_by_side
from .._data.constraints import Constraints
from .._hierarchies.attribute import Attribute
from .._hierarchies.choice import attribute_of
from .._request import ReleaseRequest
from .._solvers.problem import Problem
from .records import Records
from .scan import Scan


@dataclass(frozen=True, eq=False)
class Schema:
    """Its columns are dictionaries, which have each value of the whole table once.

    For whole persons they are wide columns, and `slots` is as in `View`.
    """

    attributes: list[Attribute]
    weights: Floats
    constraints: Constraints  # without persons
    has_persons: bool
    slots: Ids | None = None

    @classmethod
    def of(cls, scan: Scan, request: ReleaseRequest) -> Self:
        attributes = [
            attribute_of(dictionary, form, request.marker)
            for dictionary, form in zip(scan.quasi, request.forms, strict=True)
        ]
        constraints = replace(request.constraints, sensitive=scan.compared)
        return cls(attributes, request.weights, constraints, scan.roles.person is not None)

    @property
    def is_constrained(self) -> bool:
        return self.has_persons or self.constraints.argument is not None

    def folded(self, slots: Ids | None) -> "Schema":
        """For a view with these `slots`. A column that stands for several cells weighs as much."""
        if slots is None:
            return self
        sources = replace(self, slots=slots).sources
        weights = self.weights[sources] * np.bincount(slots.ravel())
        return Schema([self.attributes[at] for at in sources], weights, Constraints(), False, slots)

    @property
    def places(self) -> Ids:
        """The `slots`, of which a single row has one."""
        single = np.arange(len(self.attributes), dtype=np.int32)[None]
        return single if self.slots is None else self.slots

    @property
    def sources(self) -> Ints:
        """The quasi-identifier of each column."""
        return first_rows(self.places.ravel()) % self.places.shape[1]

    def of_columns(self, columns: list[int]) -> "Schema":
        """Some quasi-identifiers alone, without constraints."""
        attributes = [self.attributes[at] for at in columns]
        return Schema(attributes, self.weights[columns], Constraints(), False)

    def constraints_of(self, records: Records) -> Constraints:
        if not self.is_constrained:
            return self.constraints
        persons = by_first_appearance(records["ids"][:, 0]) if self.has_persons else None
        columns = zip(self.constraints.sensitive, records["compared"].T, strict=True)
        sensitive = tuple(each.with_codes(codes.copy()) for each, codes in columns)
        return replace(self.constraints, persons=persons, sensitive=sensitive)

    def problem_of(self, records: Records) -> Problem:
        columns = zip(self.attributes, records["codes"].T, strict=True)
        attributes = [each.with_codes(codes.astype(np.int32)) for each, codes in columns]
        return Problem(attributes, records["k"].copy(), self.weights, self.constraints_of(records))

    def ordinals(self, records: Records) -> Ids:
        columns = zip(self.attributes, records["codes"].T, strict=True)
        return side_by_side([each.source_ordinals()[codes] for each, codes in columns])
