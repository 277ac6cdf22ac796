from ..arrays import Floats, Ints, Mask
from ..graph import Graph

def augment(
    graph: Graph, prices: Floats, chosen: Mask, room: Ints, starts: Ints, reach: int, budget: int
) -> int: ...
