from .._arrays import Floats, Ints, Mask
from .._graph import Graph
from .._runtime._watch import Watch

class Auction:
    chosen: Mask
    prices: Floats
    def __init__(
        self, graph: Graph, reward: float, least: Ints, most: Ints, sides: Mask, n_threads: int
    ) -> None: ...
    def round(self, increment: float, effort: int, watch: Watch) -> bool: ...
