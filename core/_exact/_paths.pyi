from .._arrays import Ids, Ints, Mask
from .._graph import Graph
from .._runtime._watch import Watch
from .grid import Wides

class Paths:
    chosen: Mask
    prices: Wides
    def __init__(
        self,
        graph: Graph,
        weights: Wides,
        least: Ints,
        most: Ints,
        sides: Mask,
        chosen: Mask,
        prices: Wides,
    ) -> None: ...
    def solve(self, watch: Watch, budget: int = ...) -> bool: ...
    def shortage(self) -> Ids | None: ...
