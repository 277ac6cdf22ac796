from ....core._arrays import Floats, Ints
from ..workers import Tick
from ._admission import Admission
from .packing import PackedTable, Words

class MaskSearch:
    def __init__(
        self,
        packed: PackedTable,
        admission: Admission,
        k: Ints,
        floors: Words,
        prices: Floats,
        boldness: float,
        seed: int,
    ) -> None: ...
    def sweep(self, temperature: float, rise: float, fall: float, tick: Tick) -> int: ...
    def repair(self, tick: Tick) -> None: ...
