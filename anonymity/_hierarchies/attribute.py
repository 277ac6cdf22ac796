"""A quasi-identifier whose cells are exact or masked; the other forms add choices to that."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Flags, Floats, Ids
from .._data.column import Column
from .._data.solution import Solution

SAME_OR_NOT, INTERVAL, MEMBERS = range(3)

Spans = list[tuple[int, int]]
"""Half-open runs of ordinals, in rising order."""


class Cells(NamedTuple):
    """One column of a release, pattern by pattern."""

    ids: Ids  # a code of the source, or the number of those plus the place of a label
    labels: list[str]
    loss: Floats  # the normalised certainty penalty, from 0 to 1


class Lane(NamedTuple):
    """One term of a cell's penalty: a weight times min(1, highest - lowest coordinate)."""

    kind: int
    coordinates: NDArray[np.number]  # of each value
    weights: Floats  # of each value


class Attribute:
    """Writes, reads and prices the cells of one column.

    `ordinals` numbers the values in such an order that a cell follows from the lowest and the
    highest that it must admit; only sets need more.
    """

    wider = "the marker"  # what a cell may be besides a value, for messages
    is_ordered = False  # whether values of near ordinals are cheap to put in one cell
    has_numeric_labels = False  # whether its labels, but for the marker, are plain numbers

    def __init__(self, column: Column, marker: str):
        self.column = self.source = column  # what the solver sees, and what the table has
        self.marker = marker
        self.n_values = len(column.texts)
        self.ordinals = np.arange(self.n_values, dtype=np.int32)

    def with_codes(self, codes: Ids) -> Self:
        """For other rows, whose values are among those of `source`."""
        other = copy(self)
        other.column = other.source = replace(self.source, codes=codes)
        return other

    def cells(self, solution: Solution, ordinals: Ids, low: Ids, high: Ids) -> Cells:
        """The narrowest cells for people with `ordinals`; a pattern's lie from `low` to `high`."""
        value_at = np.argsort(self.ordinals).astype(np.int32)
        wide = np.flatnonzero(low < high)
        ids, loss = value_at[high], np.zeros(len(low))
        if not len(wide):
            return Cells(ids, [], loss)
        places, labels, loss[wide] = self.widened(value_at[low[wide]], ids[wide])
        ids[wide] = self.n_values + places
        return Cells(ids, labels, loss)

    def donated(self, solution: Solution) -> Cells:
        """For each person, the cell that they give to a filled table: the finest of this form."""
        return Cells(self.source.codes, [], np.zeros(len(solution.groups)))

    def are_changed(self, cells: Cells, wide: Flags) -> Flags:
        """Which cells are not their people's values, where the `wide` ones admit several."""
        return wide

    def warnings(self) -> list[str]:
        """Where the form may not do with the column's values what its user expects."""
        return []

    def least_loss(self) -> float:
        """What the column loses even if nobody is hidden."""
        return 0.0

    def source_ordinals(self) -> Ids:
        """The ordinal of each value of `source`."""
        return self.ordinals

    def widened(self, low: Ids, high: Ids) -> tuple[Ids, list[str], Floats]:
        """For each pair of different values the place of a label, the labels, and each loss."""
        return np.zeros(len(low), np.int32), [self.marker], np.ones(len(low))

    def read(self, text: str) -> Spans | None:
        """The ordinals that a generalised cell admits, or None if `text` is no such cell."""
        return None

    def admitted(self, text: str | None) -> Spans | None:
        """The ordinals that any cell admits, or None if `text` is no cell of this form."""
        if text == self.marker:
            return [(0, self.n_values)]
        if text in self.column.code_of and self.is_bare(text):
            ordinal = int(self.ordinals[self.column.code_of[text]])
            return [(ordinal, ordinal + 1)]
        return None if text is None else self.read(text)

    def can_be(self, text: str | None) -> bool:
        """Whether `text` is a cell of this form."""
        return text == self.marker or text in self.column.code_of or bool(self.read(text or ""))

    def is_bare(self, text: str | None) -> bool:
        """Whether an unchanged value is published as its own text."""
        return True

    def lanes(self, weight: float, beyond_least: bool = False) -> list[Lane]:
        """The penalty as the search computes it, together with `bits`.

        With `beyond_least` it is at most what a cell adds to the `least_loss`.
        """
        return [Lane(SAME_OR_NOT, self.by_frequency(), np.full(self.n_values, weight))]

    def bits(self) -> NDArray[np.intp] | None:
        """A bit for each value, if a cell pays 1 / n_values for each bit beyond its first."""
        return None

    def by_frequency(self) -> NDArray[np.intp]:
        """Ordinals that keep rare values together when rows are split by a threshold."""
        return np.argsort(
            np.argsort(-np.bincount(self.column.codes, minlength=self.n_values), kind="stable")
        )


def runs(ordinals: list[int]) -> Spans:
    spans: Spans = []
    for ordinal in sorted(set(ordinals)):
        start = spans.pop()[0] if spans and spans[-1][1] == ordinal else ordinal
        spans.append((start, ordinal + 1))
    return spans
