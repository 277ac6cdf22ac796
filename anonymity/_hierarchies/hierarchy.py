"""Hierarchies of values, as the ARX anonymisation tool writes them."""

import os
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from .._data.column import Column, text_of
from .base import AbstractHierarchy, Path, Tree
from .levels import Levels

NAMED = 50  # of the values that a hierarchy lacks


class Hierarchy(AbstractHierarchy):
    """Ever wider labels for each value of a column.

    Parameters
    ----------
    rows : iterable of iterables
        One row for each value: the value, then its label at each level, from narrow to wide.
        Spaces around a field are ignored. A last level of `*` may be left out. Level 0
        is the values themselves; see `at`.

    Raises
    ------
    ValueError
        If a row lacks a level, or a label has two parents.

    Notes
    -----
    **Guarantee.** A generalised cell is the lowest label above all the values that it must admit,
    and never finer than the level given to `at`. A value without a row is an error, unless it is
    missing.

    **Cost.** Time and memory are linear in the values times the levels.

    References
    ----------
    The rows are those of a hierarchy file of the ARX anonymisation tool.

    Examples
    --------
    >>> Hierarchy([["Oslo", "Norway", "*"], ["Bergen", "Norway", "*"], ["Lund", "Sweden", "*"]])
    Hierarchy(3 values, 3 levels)
    """

    name = "hierarchy"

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

        Parameters
        ----------
        path : path
            The file. Its separator and encoding are detected.
        **options : dict
            Such as `encoding`, for `bmatch.io.read_table`.

        Returns
        -------
        Hierarchy
            With one row for each line.
        """
        from ...io._tables import read_table

        table = read_table(path, header=False, **options).table
        try:
            return cls(zip(*(column.to_pylist() for column in table.columns), strict=True))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None

    def __repr__(self) -> str:
        return self._described(f"{len(self._paths)} values, {self._depth} levels")

    @property
    def shows_values(self) -> bool:
        """Whether a cell may be an exact value, as it may at level 0."""
        return self.level == 0

    def reserved(self) -> set[str]:
        return set(self._paths) if self.shows_values else set()

    def tree(self, column: Column, marker: str) -> Tree:
        """The part of the hierarchy above the values of `column`.

        Parameters
        ----------
        column : Column
            The distinct values of a quasi-identifier, as `anonymize` has read them.
        marker : str
            The label of the root.

        Returns
        -------
        Tree
            The `ancestors` of each value, level by level, and the `labels` of those nodes.
        """
        return Levels(column, marker, self).tree

    def paths(self, column: Column) -> list[Path]:
        texts = [(text or "").strip() for text in column.texts]
        # A column of whole numbers becomes one of floats as soon as a value is missing.
        paths = [self._paths.get(t) or self._paths.get(t.removesuffix(".0"), ()) for t in texts]
        paths = [
            () if declared else path
            for path, declared in zip(paths, column.are_declared(), strict=True)
        ]
        lacking = [
            code for code, path in enumerate(paths) if not (path or column.are_missing[code])
        ]
        if lacking:
            lacking.sort(key=column.first_row)
            names = ", ".join(repr(texts[code]) for code in lacking[:NAMED])
            more = f" and {len(lacking) - NAMED} more" * (len(lacking) > NAMED)
            verb, them = ("is", "it") if len(lacking) == 1 else ("are", "each")
            raise column.error(
                lacking[0],
                f"{names}{more} {verb} not in the column's hierarchy; add a row for {them}",
            )
        return paths
