from ..arrays import Ints, Mask
from ..graph import Graph

def dual_feasible(graph: Graph, b: Ints) -> Mask: ...
