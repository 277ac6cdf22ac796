"""The labels of a hierarchy."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ...core._arrays import Flags, Ids
from .._data.column import Column, column_of, first_rows
from .._data.solution import Solution
from .attribute import SAME_OR_NOT, Attribute, Cells, Lane, Spans, runs
from .base import AbstractHierarchy, Path, Tree


def finest_labels(
    source: Column, marker: str, hierarchy: AbstractHierarchy, paths: list[Path]
) -> list[str | None]:
    """That of each value, or None if the value is published as it is."""
    if 0 < max(map(len, paths)) <= hierarchy.level:
        raise ValueError(
            f"column {source.name!r} has no level {hierarchy.level} under {hierarchy!r}; "
            f"its widest is {max(map(len, paths)) - 1}"
        )
    if hierarchy.shows_values:
        return [None] * len(paths)
    labels = (path[hierarchy.level] if len(path) > hierarchy.level else None for path in paths)
    return [marker if label == "*" else label for label in labels]


class Levels(Attribute):
    """Where exact values are never shown, `column` has the finest labels in their place.

    `paths` stand in for those of the hierarchy. A level that is still to be chosen is taken to be
    the finest.
    """

    wider = "a label above its values"
    is_ordered = True

    def __init__(
        self,
        source: Column,
        marker: str,
        hierarchy: AbstractHierarchy,
        paths: list[Path] | None = None,
    ):
        paths = hierarchy.paths(source) if paths is None else paths
        self.finest = finest_labels(source, marker, hierarchy, paths)
        paths = [path[hierarchy.level :][: 1 if hierarchy.fixed else None] for path in paths]
        column = source
        if not hierarchy.shows_values:
            shown = [own or text for own, text in zip(self.finest, source.texts, strict=True)]
            column = column_of(source.name, source.codes, shown)
            self.wider = f"a label of {hierarchy!r}"
        super().__init__(column, marker)
        self.source, self.hierarchy = source, hierarchy
        self.merged = column.codes[first_rows(source.codes)]
        self.examples = first_rows(self.merged)
        self.paths = [paths[code] for code in self.examples.tolist()]
        labels = [text or "" for text in column.texts]
        self.tree = Tree.of(labels, self.paths, marker, hierarchy.reserved())
        self.ordinals[np.lexsort(self.tree.ancestors)] = self.ordinals.copy()
        sizes = self.tree.sizes(np.bincount(self.merged).astype(np.int32))
        self.losses = np.where(sizes > 1, sizes, 0) / len(source.texts)  # of each node
        self.losses[[label == marker for label in self.tree.labels]] = 1

    def with_codes(self, codes: Ids) -> Self:
        other = super().with_codes(codes)
        other.column = replace(self.column, codes=self.merged[codes])
        return other

    def cells(self, solution: Solution, ordinals: Ids, low: Ids, high: Ids) -> Cells:
        value_at, ancestors = np.argsort(self.ordinals).astype(np.int32), self.tree.ancestors
        low, high = value_at[low], value_at[high]
        common = ancestors[np.argmax(ancestors[:, low] == ancestors[:, high], axis=0), low]
        nodes, places = np.unique(common, return_inverse=True)
        ids, labels = [], list[str]()
        for node in nodes.tolist():
            if node < self.n_values and self.finest[self.examples[node]] is None:
                ids.append(self.examples[node])
            else:
                ids.append(len(self.source.texts) + len(labels))
                labels.append(self.tree.labels[node])
        return Cells(np.array(ids, np.int32)[places], labels, self.losses[common])

    def donated(self, solution: Solution) -> Cells:
        ordinals = self.ordinals[self.column.codes]
        return self.cells(solution, ordinals, ordinals, ordinals)

    def are_changed(self, cells: Cells, wide: Flags) -> Flags:
        return cells.ids >= len(self.source.texts)

    def warnings(self) -> list[str]:
        return self.hierarchy._warnings(self.source)

    def least_loss(self) -> float:
        return float(self.losses[self.column.codes].sum())

    def source_ordinals(self) -> Ids:
        return self.ordinals[self.merged]

    @cached_property
    def _below(self) -> dict[str, list[int]]:
        below: dict[str, list[int]] = {}
        for nodes in self.tree.ancestors.tolist():
            for node, ordinal in zip(nodes, self.ordinals.tolist(), strict=True):
                if node >= self.n_values:
                    below.setdefault(self.tree.labels[node], []).append(ordinal)
        # Other tools also publish a label that has no more below it than a narrower one.
        others: dict[str, list[int]] = {}
        for path, ordinal in zip(self.paths, self.ordinals.tolist(), strict=True):
            for label in set(path[1:]):
                others.setdefault(label, []).append(ordinal)
        return others | below

    def read(self, text: str) -> Spans | None:
        return runs(self._below[text]) if text in self._below else None

    def lanes(self, weight: float, beyond_least: bool = False) -> list[Lane]:
        # Rows that differ at a level pay for the values that the next level adds. Those are the
        # same for all of them, so a lane's weight may depend on the row.
        ancestors = self.tree.ancestors
        paid = self.losses[: self.n_values].max() * beyond_least
        losses = np.where(
            ancestors < self.n_values, 0, np.maximum(self.losses[ancestors] - paid, 0)
        )
        lanes = []
        for nodes, step in zip(ancestors[:-1], np.diff(losses, axis=0) * weight, strict=True):
            first_ordinals = np.full(nodes.max() + 1, self.n_values)
            np.minimum.at(first_ordinals, nodes, self.ordinals)
            lanes.append(Lane(SAME_OR_NOT, first_ordinals[nodes], step))
        return lanes
