from ....core._arrays import Floats, Ids, Ints
from ..clustering.units import Units
from .space import Space

class Classes:
    def __init__(self, space: Space, units: Units, neighbours: Ids, most: int) -> None: ...
    def shortlists(
        self, part: Ids, places: Ids, labels: Ids, wanted: int
    ) -> tuple[Ids, Floats, Ints]: ...
