from ..arrays import Floats, Ids, Ints
from ..graph import Graph

def suitor_cutoffs(graph: Graph, b: Ints, least: float, n_threads: int) -> tuple[Floats, Ids]: ...
