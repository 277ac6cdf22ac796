"""The labels of a hierarchy."""

from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ids
from .._table.column import Column
from .attribute import SAME_OR_NOT, Attribute, Lane, Spans, runs
from .hierarchy import Hierarchy


class Levels(Attribute):
    wider = "a label above its values"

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

    @cached_property
    def _below(self) -> dict[str, list[int]]:
        below: dict[str, list[int]] = {}
        for nodes in self.tree.ancestors.tolist():
            for node, rank in zip(nodes, self.ranks.tolist(), strict=True):
                if node >= self.n_values:
                    below.setdefault(self.tree.labels[node], []).append(rank)
        return below

    def read(self, text: str) -> Spans | None:
        return runs(self._below[text]) if text in self._below else None

    def lanes(self, weight: float) -> list[Lane]:
        # Rows that differ at a level pay for the values that the next level adds. Those are the
        # same for all of them, so a lane's weight may depend on the row.
        ancestors = self.tree.ancestors
        sizes = self.tree.sizes()[ancestors]
        steps = np.diff(np.where(sizes > 1, sizes, 0), axis=0) * weight / self.n_values
        lanes = []
        for nodes, step in zip(ancestors[:-1], steps, strict=True):
            first_ranks = np.full(nodes.max() + 1, self.n_values)
            np.minimum.at(first_ranks, nodes, self.ranks)
            lanes.append(Lane(SAME_OR_NOT, first_ranks[nodes], step))
        return lanes
