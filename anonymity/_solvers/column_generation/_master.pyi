from ....core._arrays import Floats, Ids, Ints
from .._geometry import Geometry
from ._pool import ColumnPool

class RestrictedMaster:
    def __init__(
        self,
        geometry: Geometry,
        shares: Floats,
        prices: Floats,
        starts: Ints,
        members: Ids,
        flows: Ints,
        seed: int,
    ) -> None: ...
    def duals(self) -> tuple[Floats, Floats]: ...
    def open_patterns(self) -> tuple[Ints, Ints, Ids]: ...
    def sweep(self, penalties: Floats, step: float) -> None: ...
    def add_columns(self, pool: ColumnPool, margin: float) -> None: ...
