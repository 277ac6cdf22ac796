"""What all hierarchies share: ever wider labels for each value, from a file or from a rule."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ...core._arrays import Ids
from ...core._runtime.validation import check_integer
from .._data.column import Column

HIGHEST_LEVEL = 64  # rules make every level up to it; by then, bands have doubled past any data

Path = tuple[str, ...]
"""A value's labels, from narrow to wide, without the marker. A missing value may have none."""

Fixed = bool | Literal["auto"]


def check_fixed(fixed: Any) -> Fixed:
    """Anything but text counts by its truth, as `fixed=1` always has."""
    if not isinstance(fixed, str):
        return bool(fixed)
    if fixed != "auto":
        raise ValueError(f'fixed must be True, False or "auto", not {fixed!r}')
    return "auto"


class Tree(NamedTuple):
    """A hierarchy cut down to the values of one column.

    `ancestors[level, value]` is a node. Level 0 holds the values themselves, as the nodes of the
    same numbers, and the last level holds the root alone. `labels[node]` is unique among the
    column's values, the marker and the other nodes that have different values below them.
    """

    ancestors: Ids
    labels: list[str]

    @classmethod
    def of(cls, labels: list[str], paths: list[Path], marker: str, reserved: set[str]) -> "Tree":
        """`labels` are those of the values, and no other node gets one of the `reserved`."""
        labels, taken = labels.copy(), {marker, *labels, *reserved}
        levels = [list(range(len(paths)))]
        for level in range(max(map(len, paths))):
            members: dict[str, list[int]] = {}
            for value, path in enumerate(paths):
                members.setdefault(path[level] if path else marker, []).append(value)
            nodes = levels[-1].copy()
            for label, values in members.items():
                if label in ("*", marker) or len({nodes[value] for value in values}) == 1:
                    continue
                while label in taken:
                    label += f" (level {level})"
                taken.add(label)
                for value in values:
                    nodes[value] = len(labels)
                labels.append(label)
            if nodes != levels[-1]:
                levels.append(nodes)
        if len(set(levels[-1])) > 1:
            levels.append([len(labels)] * len(paths))
            labels.append(marker)
        return cls(np.array(levels, np.int32), labels)

    def sizes(self, weights: Ids | None = None) -> Ids:
        """For each node, the number of the values below it, or the sum of their `weights`."""
        sizes = np.zeros(len(self.labels), np.int32)
        for nodes in self.ancestors:
            sizes[nodes] = np.bincount(nodes, weights)[nodes]
        return sizes


class AbstractHierarchy(ABC):
    """`level` is the finest that is published, and with `fixed` the only one beside the marker.

    Where `fixed` is "auto", the only one is that or a wider one.
    """

    name: str  # of the form, in a report
    level = 0
    fixed: Fixed = False

    @abstractmethod
    def paths(self, column: Column) -> list[Path]:
        """The labels of each of the column's values. `anonymize` and `verify` call this.

        Parameters
        ----------
        column : Column
            The distinct values of a quasi-identifier, as `anonymize` has read them.

        Returns
        -------
        list of tuple of str
            For each value its labels, from level 0 on. A missing value may have none.
        """

    def reserved(self) -> set[str]:
        """Texts that stand for exact values, and so can be the label of nothing wider.

        Returns
        -------
        set of str
            Empty unless exact values are published.
        """
        return set()

    @property
    def shows_values(self) -> bool:
        """Whether a cell may be an exact value."""
        return False

    def at(self, level: int, *, fixed: Fixed = False) -> Self:
        """The same hierarchy, from a wider level on.

        Parameters
        ----------
        level : int
            The finest that is ever published. 0 is the first.
        fixed : bool or "auto"
            Whether every cell that is not masked has just this level. With "auto" they all have
            one level, this or a wider one, which the solver chooses.

        Returns
        -------
        Hierarchy, Bands, Prefix or Calendar
            A copy, of the same class.
        """
        if check_integer("level", level) > HIGHEST_LEVEL:
            raise ValueError(f"level must be at most {HIGHEST_LEVEL}, not {level}")
        other = copy.copy(self)
        other.level, other.fixed = int(level), check_fixed(fixed)
        return other

    def _warnings(self, column: Column) -> list[str]:
        return []

    def _described(self, arguments: str) -> str:
        fixed = f", fixed={self.fixed!r}" if self.fixed else ""
        tail = f".at({self.level}{fixed})" if self.level or self.fixed else ""
        return f"{type(self).__name__}({arguments}){tail}"
