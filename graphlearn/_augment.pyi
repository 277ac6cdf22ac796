from ..core.arrays import Ints, Mask
from ..core.graph import Graph
from ..core.progress import Progress

def augment(graph: Graph, chosen: Mask, room: Ints, progress: Progress | None = None) -> None: ...
