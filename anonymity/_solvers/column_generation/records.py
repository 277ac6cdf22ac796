"""People with the same values and the same k, whom column generation need not tell apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core._arrays import Floats, Ids, Ints
from ..._data.column import first_rows, row_ids
from .._geometry import Geometry
from ..encoding import Encoding


@dataclass(frozen=True, eq=False)
class DistinctRecords:
    of_person: Ids  # (n_people,)
    sizes: Ints  # (n_records,) in people
    k: Ints  # (n_records,)
    encoding: Encoding  # with one row for each record

    @classmethod
    def of(cls, encoding: Encoding, alike: Ids, k: Ints) -> "DistinctRecords":
        numbers = row_ids([alike, k], len(k))
        firsts = first_rows(numbers)
        return cls(numbers, np.bincount(numbers), k[firsts], encoding.take(firsts))

    def __len__(self) -> int:
        return len(self.k)

    @cached_property
    def shares(self) -> Floats:
        """The most of one released row that each record may fill."""
        return self.sizes / self.k

    @cached_property
    def geometry(self) -> Geometry:
        return self.encoding.geometry()
