"""Elements with their data: what a machine holds, and what travels between machines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Ints
from .constraints import SelectionLimits
from .rows import ElementRows


@dataclass(frozen=True, eq=False)
class Elements:
    ids: Ints
    rows: ElementRows
    limits: SelectionLimits

    @classmethod
    def union(cls, blocks: Sequence[Elements]) -> Elements:
        """Every element of the blocks once, in rising order of id."""
        stacked = cls(
            np.concatenate([block.ids for block in blocks]),
            ElementRows.stack([block.rows for block in blocks]),
            SelectionLimits.stack([block.limits for block in blocks]),
        )
        return stacked.take(np.unique(stacked.ids, return_index=True)[1])

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def n_bytes(self) -> int:
        return int(self.rows.row_bytes().sum())

    def take(self, positions: Ints) -> Elements:
        return Elements(self.ids[positions], self.rows.take(positions), self.limits.take(positions))

    def find(self, ids: Ints) -> Ints:
        """The positions of those of `ids` that are here; the elements must be in rising order."""
        positions = np.searchsorted(self.ids, ids)
        inside = positions < len(self)
        return positions[inside][self.ids[positions[inside]] == ids[inside]]


@dataclass(frozen=True, eq=False)
class PartSolution:
    """Elements in the order chosen, and what they add on the machine that chose them."""

    elements: Elements
    value: float
