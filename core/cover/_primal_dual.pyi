from ..arrays import Ints, Mask
from ..graph import Graph

def primal_dual(graph: Graph, b: Ints, n_threads: int) -> Mask: ...
