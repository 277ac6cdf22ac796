from ....core._arrays import Ids, Ints
from ....core._runtime.executor import Tick
from .._geometry import Geometry
from ._groups import Groups
from .units import Units

class MixSearch(Groups):
    def __init__(self, geometry: Geometry, units: Units, seed: int, tick: Tick) -> None: ...
    def complete(self, order: Ids, n_free: int, labels: Ids) -> None: ...
    def improve(self, order: Ids, edges: Ints, labels: Ids, effort: float, heat: float) -> None: ...
