from ...core._arrays import Floats, Ids, Ints
from ...core._runtime.progress import Progress

LARGEST_LEAF: int
MOST_FEATURES: int

class Leaves:
    def __init__(self, X: Floats, order: Ints, starts: Ints, ends: Ints, lesser: Ints): ...
    def all_nearest(
        self, k: int, n_threads: int, progress: Progress | None
    ) -> tuple[Ids, Floats]: ...
