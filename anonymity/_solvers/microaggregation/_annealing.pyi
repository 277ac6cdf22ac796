from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Tick
from ..clustering.units import Units
from .space import Space

class Annealing:
    def __init__(self, space: Space, units: Units, neighbours: Ids, most: int) -> None: ...
    def improve(
        self,
        part: Ids,
        places: Ids,
        labels: Ids,
        effort: float,
        temperature: float,
        resize: bool,
        seed: int,
        tick: Tick,
    ) -> None: ...
    def shortlists(
        self, part: Ids, places: Ids, labels: Ids, wanted: int
    ) -> tuple[Ids, Floats, Ints]: ...
