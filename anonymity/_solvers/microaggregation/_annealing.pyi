from ....core._arrays import Ids
from ....core._runtime.executor import Tick
from ._classes import Classes

class Annealing(Classes):
    def improve(
        self,
        part: Ids,
        places: Ids,
        labels: Ids,
        effort: float,
        temperature: float,
        resize: bool,
        seed: int,
        tick: Tick,
    ) -> None: ...
