from ....core._arrays import Ids
from ....core._runtime.executor import Tick
from .._geometry import Geometry
from .units import Units

class Insertion:
    def __init__(self, geometry: Geometry, units: Units, window: int, usual_size: int) -> None: ...
    def complete(
        self, order: Ids, n_free: int, labels: Ids, inward: bool, seed: int, tick: Tick
    ) -> int: ...
