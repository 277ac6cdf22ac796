from ....core._arrays import Floats, Ids, Ints
from .._geometry import Geometry
from ._offers import Offers

class Market:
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
    def quotes(self) -> tuple[Floats, Floats]: ...
    def open_patterns(self) -> tuple[Ints, Ints, Ids]: ...
    def sweep(self, elasticities: Floats, scale: float, step: float) -> None: ...
    def restock(self, offers: Offers, margin: float) -> None: ...
