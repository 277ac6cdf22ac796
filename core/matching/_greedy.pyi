from ..arrays import Ints, Mask
from ..graph import Graph

def greedy(graph: Graph, b: Ints, least: float) -> Mask: ...
