"""People with the same values and the same k, whom a search need not tell apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core._arrays import Floats, Ids, Ints
from ..._data.column import first_rows, row_ids
from .._geometry import Geometry
from ..kernel import Kernel


@dataclass(frozen=True, eq=False)
class DistinctRecords:
    of_person: Ids
    sizes: Ints
    k: Ints
    kernel: Kernel  # with one row for each kind

    @classmethod
    def of(cls, kernel: Kernel, alike: Ids, k: Ints) -> "DistinctRecords":
        numbers = row_ids([alike, k], len(k))
        firsts = first_rows(numbers)
        return cls(numbers, np.bincount(numbers), k[firsts], kernel.take(firsts))

    def __len__(self) -> int:
        return len(self.k)

    @cached_property
    def shares(self) -> Floats:
        """The most of one row that each kind may fill."""
        return self.sizes / self.k

    @cached_property
    def geometry(self) -> Geometry:
        return self.kernel.geometry()

    def means(self, values: Floats) -> Floats:
        """For each kind, the mean of its people's `values`."""
        return np.bincount(self.of_person, values) / self.sizes
