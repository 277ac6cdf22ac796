from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Tick
from .._geometry import Geometry
from ._pool import ColumnPool

class HeuristicPricing:
    def __init__(
        self,
        geometry: Geometry,
        pool: ColumnPool,
        prices: Floats,
        shares: Floats,
        order: Ids,
        window: int,
        margin: float,
        temperature: float,
        seed: int,
    ) -> None: ...
    def explore(
        self, starts: Ints, members: Ids, seeds: Ints, steps: int, max_work: int, tick: Tick
    ) -> None: ...
