from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.progress import Progress
from ._splitting import Splitter
from .points import Points

class Bounds:
    def __init__(
        self, points: Points, copies: Ints, tree: Splitter, budget: int, n_threads: int
    ): ...
    def of(self, rows: Ids, k: Ints, progress: Progress | None) -> Floats: ...
