from ....core._arrays import Floats
from ....core._runtime.executor import Tick
from ..column_generation._offers import Offers
from .packing import PackedTable

class PayingWalk:
    work: int
    def run(self, max_work: int, tick: Tick) -> bool: ...

class OfferingWalk(PayingWalk):
    def __init__(
        self, packed: PackedTable, prices: Floats, shares: Floats, margin: float, offers: Offers
    ) -> None: ...

class LoweringWalk(PayingWalk):
    def __init__(
        self, packed: PackedTable, prices: Floats, shares: Floats, lowered: Floats
    ) -> None: ...
