from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Tick
from ..column_generation._pool import ColumnPool
from .packing import PackedTable

class Walk:
    next_radius: float
    def run(self, radius: float, max_work: int, tick: Tick) -> bool: ...

class PatternClusters(Walk):
    def __init__(self, packed: PackedTable, k: Ints, labels: Ids) -> None: ...

class CheapestPatterns(Walk):
    def __init__(self, packed: PackedTable, masses: Ints, needs: Ints, best: Floats) -> None: ...

class ExactPricing(Walk):
    def __init__(
        self, packed: PackedTable, prices: Floats, shares: Floats, margin: float, pool: ColumnPool
    ) -> None: ...

class DualRepair(Walk):
    def __init__(
        self, packed: PackedTable, prices: Floats, shares: Floats, lowered: Floats
    ) -> None: ...
