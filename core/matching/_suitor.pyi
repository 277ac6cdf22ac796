from typing import Any

from numpy.typing import NDArray

from ..arrays import Floats, Ids, Ints, Mask
from ..graph import Graph

class Suitor:
    def __init__(
        self, graph: Graph, b: Ints, weakest_key: Floats, weakest_id: Ids, n_threads: int
    ): ...
    def settle(self) -> tuple[NDArray[Any], Ids]: ...
    def receive(self, proposals: NDArray[Any], losers: Ids) -> None: ...
    def mask(self) -> Mask: ...
