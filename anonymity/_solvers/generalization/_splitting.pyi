from ....core._arrays import Ids, Ints
from .points import Points

class Splitter:
    order: Ids
    starts: Ids
    ends: Ids
    children: Ids
    def __init__(
        self, points: Points, rows: Ids, weights: Ints, demands: Ints, limit: int, seed: int
    ): ...
    def leaf_edges(self) -> Ints: ...
