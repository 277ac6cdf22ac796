from .._arrays import Ints, Mask
from .._graph import Graph

def dual_feasible(graph: Graph, b: Ints) -> Mask: ...
