from ..arrays import Ints, Mask
from ..graph import Graph

def suitor_mask(graph: Graph, b: Ints, least: float, n_threads: int) -> Mask: ...
