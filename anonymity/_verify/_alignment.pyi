import scipy.sparse as sp

from ...core._arrays import Ids, Ints
from ...core._runtime.progress import Progress
from ._compatibility import CompatibilityGraph
from .histories import Histories

class Aligner:
    def __init__(
        self,
        graph: CompatibilityGraph,
        persons: Histories,
        released: Histories,
        holders: sp.csr_array,
        progress: Progress | None,
    ): ...
    def fitting(self, pivots: Ids, start: int) -> tuple[Ints, Ids]: ...
