"""From a cover to published cells: the narrowest that admit a group and all its neighbours."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ids
from .._models._neighbours import Neighbours
from .._table.column import Column, example_rows
from .._table.roles import Form
from .hierarchy import Hierarchy
from .notation import looks_like_set, write_member, write_range, write_set
from .scale import scale_of


class Cells(NamedTuple):
    """One column of a release, group by group."""

    ids: Ids  # a value's code, or the number of values plus the place of a label
    labels: list[str]
    loss: Floats  # the normalised certainty penalty, from 0 to 1


class Attribute(ABC):
    """A quasi-identifier and the form that its cells take.

    `ranks` orders the values so that a cell follows from the lowest and highest rank that it must
    admit; only sets need more.
    """

    def __init__(self, column: Column, marker: str):
        self.column = column
        self.marker = marker
        self.n_values = len(column.texts)
        self.ranks = np.arange(self.n_values, dtype=np.int32)

    def cells(self, low: Ids, high: Ids, groups: Ids, neighbours: Neighbours) -> Cells:
        value_at = np.argsort(self.ranks).astype(np.int32)
        # A group without rows has no extremes, and its cell is never published.
        wide = np.flatnonzero(low < high)
        ids, loss = value_at[np.maximum(high, 0)], np.zeros(len(low))
        if not len(wide):
            return Cells(ids, [], loss)
        places, labels, loss[wide] = self.widened(value_at[low[wide]], ids[wide])
        ids[wide] = self.n_values + places
        return Cells(ids, labels, loss)

    @abstractmethod
    def widened(self, low: Ids, high: Ids) -> tuple[Ids, list[str], Floats]:
        """For each pair of different values the place of a label, the labels, and each loss."""


class Masked(Attribute):
    def widened(self, low: Ids, high: Ids) -> tuple[Ids, list[str], Floats]:
        return np.zeros(len(low), np.int32), [self.marker], np.ones(len(low))


class Ranges(Attribute):
    def __init__(self, column: Column, marker: str, decimal: str | None):
        super().__init__(column, marker)
        self.scale = scale_of(column, decimal)
        self.ranks[np.argsort(self.scale.ranks, kind="stable")] = self.ranks.copy()

    def widened(self, low: Ids, high: Ids) -> tuple[Ids, list[str], Floats]:
        points, positions, spellings = self.scale
        # A missing value ranks lowest and lies in no range, so only the marker admits it.
        keys = points[low].astype(np.int64) * len(positions) + points[high]
        pairs, places = np.unique(np.where(points[low] < 0, -1, keys), return_inverse=True)
        labels, losses = [], []
        for pair in pairs.tolist():
            if pair < 0:
                labels.append(self.marker)
                losses.append(1.0)
            else:
                first, last = divmod(pair, len(positions))
                labels.append(write_range(spellings[first], spellings[last]))
                losses.append(positions[last] - positions[first])
        return places.astype(np.int32), labels, np.array(losses)[places]


class Levels(Attribute):
    def __init__(self, column: Column, marker: str, hierarchy: Hierarchy):
        super().__init__(column, marker)
        self.tree = hierarchy.tree(column, marker)
        self.ranks[np.lexsort(self.tree.ancestors)] = self.ranks.copy()

    def widened(self, low: Ids, high: Ids) -> tuple[Ids, list[str], Floats]:
        ancestors = self.tree.ancestors
        common = ancestors[np.argmax(ancestors[:, low] == ancestors[:, high], axis=0), low]
        nodes, places = np.unique(common, return_inverse=True)
        labels = [self.tree.labels[node] for node in nodes]
        return places.astype(np.int32), labels, self.tree.sizes()[common] / self.n_values


class Sets(Masked):
    def cells(self, low: Ids, high: Ids, groups: Ids, neighbours: Neighbours) -> Cells:
        held = np.unique(groups.astype(np.int64) * self.n_values + self.column.codes)
        first = np.searchsorted(held, np.arange(len(low) + 1) * self.n_values)
        values = (held % self.n_values).astype(np.int32)
        offsets, values = neighbours.unions(first, values, self.n_values)
        counts = np.diff(offsets)
        ids = np.maximum(high, 0)
        spelled = np.array([write_member(text) for text in self.column.texts], object)
        wrapped = np.array([looks_like_set(text) for text in self.column.texts])[ids]
        labels: list[str] = []
        # Sets of one size form a matrix, whose distinct rows are spelled once each.
        sizes = np.where((counts > 1) | wrapped, counts, 0)
        for size in np.unique(sizes[sizes > 0]):
            chosen = np.flatnonzero(sizes == size)
            members = np.sort(values[offsets[chosen, None] + np.arange(size)], axis=1)
            places = np.unique(members.view(f"V{4 * size}").ravel(), return_inverse=True)[1]
            ids[chosen] = self.n_values + len(labels) + places
            if 1 < size == self.n_values:
                labels.append(self.marker)
            else:
                labels += map(write_set, spelled[members[example_rows(places)]].tolist())
        return Cells(ids, labels, np.where(counts > 1, counts / self.n_values, 0))


def attribute_of(column: Column, form: Form | None, marker: str, decimal: str | None) -> Attribute:
    if isinstance(form, Hierarchy):
        return Levels(column, marker, form)
    if form == "range":
        return Ranges(column, marker, decimal)
    return Sets(column, marker) if form == "set" else Masked(column, marker)
