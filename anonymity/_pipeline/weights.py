"""The sampling weight that a row is published with: its expectation under the chances.

A person's own weight would mark their row. The expectation is taken first over the people with the
same quasi-identifiers and k, among whom the secret key chooses, then under the solver's chances,
and last over identical rows. So it follows from the table and the chances, whatever was drawn.

Sums are of whole numbers of a `unit`, so that they do not depend on the order of their terms.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core._arrays import Floats, Ints
from .._data.dictionary import Dictionary
from .._data.numbers import speller
from .._data.sample_weights import read_sample_weights
from .._data.solution import Solution
from .group_by import with_aggregates
from .records import Records, RecordSet, packed, with_fields
from .released import ReleasedColumn
from .risks import ones
from .sample import record_digests

STAGE = "Weighting"
SUM_BITS = 60  # of a sum of units, which leaves room for what rounding and rescaling add
LEAST_DIGITS, STEPS_PER_DECADE = 10, 90  # two significant digits run from 10 to 99
ZERO = np.iinfo(np.int64).min  # the step of a weight of 0


@dataclass(frozen=True, eq=False)
class SampleWeights:
    """Value c of `dictionary` is the weight `values[c]`."""

    dictionary: Dictionary
    values: Floats
    unit: float  # a power of two

    @classmethod
    def of(cls, dictionary: Dictionary) -> Self:
        values = read_sample_weights(dictionary)
        most = values.max() * int(dictionary.counts.sum())
        return cls(dictionary, values, math.ldexp(1, math.frexp(most)[1] - SUM_BITS))

    @property
    def total(self) -> float:
        return math.fsum(self.values * self.dictionary.counts)

    def in_units(self, weights: Floats) -> Ints:
        return np.rint(weights / self.unit).astype(np.int64)

    def with_means_of_equals(self, rows: RecordSet) -> RecordSet:
        """Records of a view with the `expected` units of their equals, for each slot."""

        def keyed(own: Records) -> Records:
            units = self.in_units(self.values[own["weight_code"]])
            return packed(key=record_digests(own), units=units, count=ones(own))

        def update(_: int, own: Records, equals: Records) -> Records:
            return with_fields(own, expected=equals["units"] // equals["count"][:, None])

        return with_aggregates(rows, keyed, {"units": np.add, "count": np.add}, update, STAGE)

    def published(self, rows: RecordSet) -> tuple[RecordSet, ReleasedColumn]:
        """Solved records with one more cell in `others`, and both their weights. Collective."""
        rows = with_aggregates(
            rows,
            lambda own: packed(key=own["cells_key"], units=own["expected"][:, 0], count=ones(own)),
            {"units": np.add, "count": np.add},
            lambda _, own, alike: with_fields(
                own, step=_steps(alike["units"] / alike["count"] * self.unit)
            ),
            STAGE,
        )
        steps = np.unique(
            np.concatenate([*rows.map(lambda x: np.unique(x["step"]), STAGE).values()])
        )
        (counts,) = rows.total(
            lambda own: [np.bincount(steps.searchsorted(own["step"]), minlength=len(steps))], STAGE
        )
        rounded, first = _weights(steps), len(self.values)
        weights = rounded * (self.total / math.fsum(rounded * counts))

        def with_cell(_: int, own: Records) -> Records:
            places = steps.searchsorted(own["step"])
            others = np.c_[own["others"], first + places].astype(np.int32)
            weight = self.values[own["weight_code"][:, 0]]
            return with_fields(own, others=others, weight=weight, published_weight=weights[places])

        labels = list(map(speller(self.dictionary), weights.tolist()))
        column = ReleasedColumn(self.dictionary, labels, np.r_[[0] * first, counts], True)
        return rows.replaced(with_cell, STAGE), column


def expected_on_patterns(units: Ints, solution: Solution, flows: Floats) -> Ints:
    """The mean of each column of `units` on each pattern, where `flows` are those of the model."""
    sizes, patterns = solution.sizes(), solution.patterns()
    of_groups = (np.bincount(solution.groups, each) / sizes for each in units.T)
    sums = np.column_stack([np.bincount(patterns, flows * x[solution.members]) for x in of_groups])
    return np.rint(sums / np.bincount(patterns, flows)[:, None]).astype(np.int64)


def _steps(weights: Floats) -> Ints:
    """The place of each among the numbers of two significant digits, to which it is rounded."""
    positive = np.where(weights > 0, weights, 1)
    exponents = np.floor(np.log10(positive / LEAST_DIGITS))
    steps = exponents * STEPS_PER_DECADE + np.rint(positive / 10**exponents) - LEAST_DIGITS
    return np.where(weights > 0, steps.astype(np.int64), ZERO)


def _weights(steps: Ints) -> Floats:
    exponents, digits = np.divmod(np.where(steps == ZERO, 0, steps), STEPS_PER_DECADE)
    return np.where(steps == ZERO, 0, (digits + LEAST_DIGITS) * 10.0**exponents)
