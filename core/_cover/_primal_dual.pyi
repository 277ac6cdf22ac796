from .._arrays import Ints, Mask
from .._graph import Graph

def primal_dual(graph: Graph, b: Ints, n_threads: int) -> Mask: ...
