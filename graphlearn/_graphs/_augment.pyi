from ...core._arrays import Ints, Mask
from ...core._graph import Graph
from ...core._runtime.progress import Progress

def augment(graph: Graph, chosen: Mask, room: Ints, progress: Progress | None = None) -> None: ...
