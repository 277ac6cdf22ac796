from ...core._arrays import Floats, Ids, Ints
from .._costs import CostMatrix

class EjectionChains:
    work: int
    def __init__(
        self,
        times: CostMatrix,
        caps: Ints,
        initial_loads: Floats,
        owner: Ids,
        previous: Ids,
        max_moves: int,
    ): ...
    def owner(self) -> Ids: ...
    def makespan(self) -> float: ...
    def lower_to(self, target: float, work_limit: int) -> bool: ...
