from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Tick
from .packing import PackedTable

class Walk:
    next_radius: float
    work: int
    def run(self, radius: float, max_work: int, tick: Tick) -> bool: ...

class CheapestPatterns(Walk):
    def __init__(self, packed: PackedTable, masses: Ints, needs: Ints, best: Floats) -> None: ...

class PatternGroups(Walk):
    def __init__(self, packed: PackedTable, k: Ints, groups: Ids) -> None: ...
