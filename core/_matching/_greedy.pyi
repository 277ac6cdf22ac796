from .._arrays import Ints, Mask
from .._graph import Graph

def greedy(graph: Graph, b: Ints, least: float) -> Mask: ...
