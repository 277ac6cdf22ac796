"""Which level of a form with `fixed="auto"` a released column has, read from its cells alone."""

from collections import Counter

import numpy as np

from .._data.column import Column, Text
from .._data.dictionary import Dictionary
from .._hierarchies.base import HIGHEST_LEVEL, Path
from .._hierarchies.levels import Levels
from .._hierarchies.rules import Bands
from .case import Rejected


def _counts(column: Column) -> list[int]:
    return (column.counts if isinstance(column, Dictionary) else np.bincount(column.codes)).tolist()


def _people_by_label(
    original: Column, paths: list[Path], finest: Levels
) -> dict[int, Counter[Text]]:
    """For each level from the `finest` on, its cells, and how many people each admits."""
    people = Counter[tuple[Path, Text]]()
    for path, text, count in zip(paths, original.texts, _counts(original), strict=True):
        people[path, None if path else text] += count
    first, depth = finest.hierarchy.level, min(max(map(len, paths)), HIGHEST_LEVEL + 1)
    levels = {level: Counter[Text]() for level in range(first, max(depth, first + 1))}
    for level, labels in levels.items():
        for (path, text), count in people.items():
            labels[path[level] if path else text] += count
    return levels


def one_level(original: Column, released: Column, finest: Levels) -> Levels:
    """The level, from that of `finest` on, that has all the `released` cells but the marker.

    Where some cell is of no level, that of the earlier cells. Raises `Rejected` if cells clash.
    """
    form, marker = finest.hierarchy, finest.marker
    cells = dict(zip(released.texts, _counts(released), strict=True))
    cells.pop(marker, None)

    def levels_of(paths: list[Path]) -> tuple[dict[int, Counter[Text]], dict[Text, set[int]]]:
        people = _people_by_label(original, paths, finest)
        found = {x: {n for n, own in people.items() if n > form.level and x in own} for x in cells}
        return people, {
            x: own | {form.level} if finest.can_be(x) else own for x, own in found.items()
        }

    people, levels = levels_of(paths := form.paths(original))
    if isinstance(form, Bands) and not set(people).intersection(*levels.values()):
        # Bands go on doubling past the levels that the solver would choose.
        people, levels = levels_of(paths := form.at(HIGHEST_LEVEL).paths(original))
    common = _common_levels(released, levels, set(people))

    # A label may be at several levels. At the true one, it is on no more rows than it has people.
    def preference(level: int) -> tuple[bool, int]:
        return all(count <= people[level].get(x, count) for x, count in cells.items()), level

    return Levels(original, marker, form.at(max(common, key=preference), fixed=True), paths)


def _common_levels(released: Column, levels: dict[Text, set[int]], common: set[int]) -> set[int]:
    rows = {text: released.first_row(released.code_of[text]) for text in levels}
    earlier: list[str] = []
    for text in sorted(levels, key=rows.__getitem__):
        if not levels[text]:
            break
        if common <= levels[text]:
            continue
        place = f"row {rows[text] + 1} has {text!r}, of level {min(levels[text])}"
        if not (common := common & levels[text]):
            raise Rejected(
                f"Column {released.name!r} must have the labels of one level, but released "
                f"{', '.join(earlier)}, and {place}."
            )
        earlier.append(place)
    return common
