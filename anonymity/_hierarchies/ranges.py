"""Ranges of numbers or dates.

A range is `[LOW to HIGH]`, with both ends spelled as in the column. No number or date contains
" to ", so signs, decimal commas and the dashes of dates need no care.
"""

import re
from functools import cached_property

import numpy as np

from ...core._arrays import Floats, Ids
from .._data.column import Column
from .._data.scale import scale_of
from .attribute import INTERVAL, Attribute, Lane, Spans

_RANGE = re.compile(r"\[(.+?) to (.+)\]", re.DOTALL)


def read_range(text: str) -> tuple[str, str] | None:
    match = _RANGE.fullmatch(text)
    return (match[1], match[2]) if match else None


def looks_like_range(text: str) -> bool:
    return read_range(text) is not None


class Ranges(Attribute):
    wider = "a range between its values"
    is_ordered = True

    def __init__(self, column: Column, marker: str):
        super().__init__(column, marker)
        self.scale = scale_of(column)
        self.ordinals[np.argsort(self.scale.ordinals, kind="stable")] = self.ordinals.copy()

    def widened(self, low: Ids, high: Ids) -> tuple[Ids, list[str], Floats]:
        points, positions, spellings = self.scale
        # A missing value comes first and lies in no range, so only the marker admits it.
        keys = points[low].astype(np.int64) * len(positions) + points[high]
        pairs, places = np.unique(np.where(points[low] < 0, -1, keys), return_inverse=True)
        labels, losses = [], []
        for pair in pairs.tolist():
            if pair < 0:
                labels.append(self.marker)
                losses.append(1.0)
            else:
                first, last = divmod(pair, len(positions))
                labels.append(f"[{spellings[first]} to {spellings[last]}]")
                losses.append(positions[last] - positions[first])
        return places.astype(np.int32), labels, np.array(losses)[places]

    @cached_property
    def _ends(self) -> dict[str, tuple[int, int]]:
        """For each text that can end a range, the run of ordinals at its point."""
        points = self.scale.ordinals
        edges = np.searchsorted(np.sort(points), np.arange(points.max() + 2)).tolist()
        return {
            str(text).strip(): (edges[point], edges[point + 1])
            for text, point in zip(self.column.texts, points.tolist(), strict=True)
            if point >= 0
        }

    def read(self, text: str) -> Spans | None:
        low, high = (self._ends.get(end) for end in read_range(text) or ("", ""))
        return [(low[0], high[1])] if low and high and low <= high else None

    def lanes(self, weight: float, beyond_least: bool = False) -> list[Lane]:
        points, positions, _ = self.scale
        # Each missing value lies more than the lane's width from every other value.
        coordinates = -2.0 * np.cumsum(points < 0)
        coordinates[points >= 0] = positions[points[points >= 0]]
        return [Lane(INTERVAL, coordinates, np.full(self.n_values, weight))]
