from .._watch import Watch
from ..arrays import Floats, Ints, Mask
from ..graph import Graph

class Auction:
    chosen: Mask
    prices: Floats
    def __init__(
        self, graph: Graph, reward: float, least: Ints, most: Ints, sides: Mask, n_threads: int
    ) -> None: ...
    def round(self, increment: float, effort: int, watch: Watch) -> bool: ...
