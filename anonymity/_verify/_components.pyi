import scipy.sparse as sp

from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.progress import Progress
from ._compatibility import CompatibilityGraph

class StrongComponents:
    count: int
    labels: Ids
    def __init__(
        self,
        stored: sp.csr_array,
        graph: CompatibilityGraph | None = None,
        progress: Progress | None = None,
    ): ...
    def condensation(self) -> Ids: ...

def allowed_edges(
    graph: CompatibilityGraph, labels: Ids, values: Ids, listing: bool, progress: Progress | None
) -> tuple[Ints, Flags, Ids]: ...
def propagate_minimum(arcs: Ids, values: Ints) -> None: ...
