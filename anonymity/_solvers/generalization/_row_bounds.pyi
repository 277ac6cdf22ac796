from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.progress import Progress
from ._tree import KDTree
from .points import Points

class RowBounds:
    def __init__(
        self,
        points: Points,
        copies: Ints,
        tree: KDTree,
        tree_work: int,
        branching_work: int,
        n_threads: int,
    ): ...
    def of(self, rows: Ids, k: Ints, progress: Progress | None) -> Floats: ...
