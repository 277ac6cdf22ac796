"""The generalisation lattice: every way to give each column with `fixed="auto"` one level."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ...core._arrays import Ints
from .._data.dictionary import Dictionary
from .._hierarchies.base import HIGHEST_LEVEL, AbstractHierarchy
from .._hierarchies.choice import Form
from .._hierarchies.levels import Levels
from .._request import ReleaseRequest
from .scan import Scan
from .schema import Schema

Node = tuple[int, ...]
"""For each such column, a place among its `ColumnLevels.choices`."""


class ColumnLevels:
    """The levels of one column, without those that can never lose less than a finer one.

    Attributes
    ----------
    choices : list of Levels
        Each at one fixed level, from fine to coarse.
    """

    def __init__(self, dictionary: Dictionary, marker: str, hierarchy: AbstractHierarchy) -> None:
        self.paths = hierarchy.paths(dictionary)
        depth = min(max(map(len, self.paths)), HIGHEST_LEVEL + 1)
        self.choices: list[Levels] = []
        for level in range(hierarchy.level, max(depth, hierarchy.level + 1)):
            own = Levels(dictionary, marker, hierarchy.at(level, fixed=True), self.paths)
            if not self.choices or not _is_dominated(own, self.choices[-1]):
                self.choices.append(own)
        self._between = {(at, at): each for at, each in enumerate(self.choices)}

    def between(self, low: int, high: int) -> Levels:
        """A form in which each cell may have any of the choices from `low` to `high`."""
        if (low, high) not in self._between:
            first, last = self.choices[low], self.choices[high].hierarchy.level
            paths = [path[: last + 1] for path in self.paths]
            free = first.hierarchy.at(first.hierarchy.level)
            self._between[low, high] = Levels(first.source, first.marker, free, paths)
        return self._between[low, high]

    def are_nested(self, low: int, high: int) -> bool:
        """If so, no cell costs more `between` these than at one of them.

        Only a label that reads as the marker, or as a missing value, can prevent it.
        """
        return all(_refines(*pair) for pair in pairwise(self.choices[low : high + 1]))


def _refines(fine: Levels, coarse: Levels) -> bool:
    """Whether each label of `fine` lies within one of `coarse`, and loses no more."""
    is_within = (coarse.merged[fine.examples][fine.merged] == coarse.merged).all()
    return bool(is_within and (fine.losses[fine.merged] <= coarse.losses[coarse.merged]).all())


def _is_dominated(coarse: Levels, fine: Levels) -> bool:
    """Whether it only renames the labels of `fine`, or says no more than the marker."""
    is_renamed = coarse.n_values == fine.n_values and _refines(fine, coarse)
    return is_renamed or bool(np.all(coarse.losses[coarse.merged] == 1))


@dataclass(frozen=True, eq=False)
class Lattice:
    """`given` has the finest level of each of `columns`, which are by their place in it.

    `counts` has, for each quasi-identifier, how many of the rows to be published have each value.
    """

    given: Schema
    columns: dict[int, ColumnLevels]
    counts: list[Ints]

    @classmethod
    def of(cls, scan: Scan, request: ReleaseRequest) -> Self:
        given = Schema.of(scan, request)
        columns = {
            at: ColumnLevels(scan.quasi[at], request.marker, form)
            for at, form in enumerate(request.forms)
            if isinstance(form, AbstractHierarchy) and form.fixed == "auto"
        }
        return cls(given, columns, [each.counts for each in scan.quasi])

    @property
    def bottom(self) -> Node:
        return (0,) * len(self.columns)

    @property
    def top(self) -> Node:
        return tuple(len(each.choices) - 1 for each in self.columns.values())

    def schema(self, low: Node, high: Node | None = None) -> Schema:
        """At the levels of one node, or else with any level between those of two in each cell."""
        attributes = self.given.attributes.copy()
        for (at, column), *ends in zip(self.columns.items(), low, high or low, strict=True):
            attributes[at] = column.between(*ends)
        return replace(self.given, attributes=attributes)

    def are_nested(self, low: Node, high: Node) -> bool:
        return all(map(ColumnLevels.are_nested, self.columns.values(), low, high))

    def least_loss(self, node: Node) -> float:
        """What the lattice's columns lose at `node`, even if nobody is hidden."""
        return math.fsum(
            self.given.weights[at] * math.fsum(each.losses[each.merged] * self.counts[at])
            for at, each in self._chosen(node).items()
        )

    def _chosen(self, node: Node) -> dict[int, Levels]:
        own = zip(self.columns.items(), node, strict=True)
        return {at: column.choices[place] for (at, column), place in own}

    def forms(self, node: Node, forms: list[Form | None]) -> list[Form | None]:
        """With plain fixed levels in the place of those that were to be chosen."""
        chosen = self._chosen(node)
        return [chosen[at].hierarchy if at in chosen else form for at, form in enumerate(forms)]

    def levels(self, node: Node) -> dict[Hashable, int]:
        return {each.source.name: each.hierarchy.level for each in self._chosen(node).values()}
