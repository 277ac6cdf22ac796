from typing import TypedDict

from ..core._arrays import Floats, Ids, Ints
from ..core._runtime.mpi import Comm

class Figures(TypedDict):
    makespan: float
    mean_load: float
    bound: float
    imbalance: float
    previous_imbalance: float
    moves: int
    moved: float
    off_rank_traffic: float

class Kernel:
    def __init__(
        self, comm: Comm, node: int, tolerance: float, speed: float, capacity: float
    ) -> None: ...
    def rebalance(
        self,
        regroup: bool,
        ids: Ints | None,
        costs: Floats | None = None,
        sizes: Floats | None = None,
        coordinates: Floats | None = None,
        traffic: tuple[Ints, Ints, Floats] | None = None,
    ) -> tuple[Ids, Figures]: ...
    def locate(self, ids: Ints, destination: Ids, wanted: Ints) -> Ids: ...
