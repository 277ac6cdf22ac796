"""Hierarchies of values, as the ARX anonymisation tool writes them."""

import os
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Ids
from .._table.column import Column, text_of


class Tree(NamedTuple):
    """A hierarchy cut down to the values of one column.

    `ancestors[level, value]` is a node. Level 0 holds the values themselves, as the nodes of the
    same numbers, and the last level holds the root alone. `labels[node]` is unique among the
    column's values, the marker and the other nodes that have different values below them.
    """

    ancestors: Ids
    labels: list[str]

    def sizes(self) -> Ids:
        """How many values each node has below it."""
        sizes = np.zeros(len(self.labels), np.int32)
        for nodes in self.ancestors:
            sizes[nodes] = np.bincount(nodes)[nodes]
        return sizes


class Hierarchy:
    """Ever wider labels for each value of a column.

    Parameters
    ----------
    rows
        One row for each value: the value, then its label at each level, from narrow to wide.
        Spaces around a field are ignored. A last level of `*` may be left out.

    Examples
    --------
    >>> Hierarchy([["Oslo", "Norway", "*"], ["Bergen", "Norway", "*"], ["Lund", "Sweden", "*"]])
    Hierarchy(3 values, 3 levels)
    """

    def __init__(self, rows: Iterable[Iterable[Any]]):
        if isinstance(rows, str | os.PathLike):
            raise TypeError("Hierarchy takes rows; use Hierarchy.read(path) for a file")
        self._paths: dict[str, tuple[str, ...]] = {}
        self._depth = 0
        parents: dict[tuple[int, str], tuple[str, int]] = {}
        for number, row in enumerate(rows, 1):
            if isinstance(row, str):
                raise TypeError(f"row {number} of the hierarchy must be a list, not {row!r}")
            path = tuple((text_of(field) or "").strip() for field in row)
            self._depth = self._depth or len(path)
            if len(path) < 2:
                raise ValueError(f"row {number} of the hierarchy needs a value and a label")
            if len(path) != self._depth or not all(path[1:]):
                raise ValueError(
                    f"row {number} of the hierarchy, for {path[0]!r}, must have a label at each "
                    f"of {self._depth - 1} levels; repeat a label to fill a level"
                )
            for level, (label, parent) in enumerate(pairwise(path)):
                known, where = parents.setdefault((level, label), (parent, number))
                if known != parent:
                    raise ValueError(
                        f"the hierarchy puts {label!r} under {known!r} in row {where} but under "
                        f"{parent!r} in row {number}; give each label one parent"
                    )
            self._paths[path[0]] = path
        if not self._paths:
            raise ValueError("the hierarchy has no rows")

    @classmethod
    def read(cls, path: str | os.PathLike[str], **options: Any) -> "Hierarchy":
        """Read a file in ARX's format: the rows of a hierarchy as CSV, without a header.

        `options`, such as `encoding`, go to `bmatch.core.io.tables.read_table`.
        """
        from ...core.io.tables import read_table

        table = read_table(path, header=False, **options).table
        try:
            return cls(zip(*(column.to_pylist() for column in table.columns), strict=True))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    def __repr__(self) -> str:
        return f"Hierarchy({len(self._paths)} values, {self._depth} levels)"

    def _path(self, column: Column, code: int) -> tuple[str, ...]:
        text = (column.texts[code] or "").strip()
        # A column of whole numbers becomes one of floats as soon as a value is missing.
        path = self._paths.get(text) or self._paths.get(text.removesuffix(".0"))
        if path is None and text:
            raise column.error(code, f"{text!r} is not in the column's hierarchy; add a row for it")
        return path or ("*",) * self._depth

    def tree(self, column: Column, marker: str) -> Tree:
        """The part of the hierarchy above the values of `column`."""
        paths = [self._path(column, code) for code in range(len(column.texts))]
        labels = [text or "" for text in column.texts]
        taken = {marker, *labels, *self._paths}
        levels = [list(range(len(paths)))]
        for level in range(self._depth):
            members: dict[str, list[int]] = {}
            for value, path in enumerate(paths):
                members.setdefault(path[level], []).append(value)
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
        return Tree(np.array(levels, np.int32), labels)
