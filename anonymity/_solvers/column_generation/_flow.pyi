from ....core._arrays import Ids, Ints
from ....core._runtime.executor import Tick
from .._geometry import Geometry

class RepairingFlow:
    def __init__(
        self,
        geometry: Geometry,
        sizes: Ints,
        k: Ints,
        unit: int,
        counts: Ints,
        starts: Ints,
        members: Ids,
        seed: int,
    ) -> None: ...
    def complete(self, max_work: int, tick: Tick) -> bool: ...
    def flows(self) -> tuple[Ints, Ids, Ids, Ints]: ...
