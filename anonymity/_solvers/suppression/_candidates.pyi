import numpy as np
from numpy.typing import NDArray

from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.progress import Progress
from .packing import PackedTable, Words

def count_differences(packed: PackedTable, edges: Ids) -> NDArray[np.uint16]: ...

class EdgeSearch:
    def __init__(
        self,
        packed: PackedTable,
        orders: Ids,
        places: Ids,
        suppressed: Words,
        counts: NDArray[np.uint16],
        epsilon: float,
    ) -> None: ...
    def lightest_edges(
        self,
        first: int,
        wanted: Ints,
        windows: Ints,
        n_threads: int,
        progress: Progress | None,
        stage: str,
    ) -> tuple[Ids, Floats]: ...
