from .._arrays import Ints, Mask
from .._graph import Graph

def lse(graph: Graph, b: Ints, dynamic: bool, n_threads: int) -> Mask: ...
