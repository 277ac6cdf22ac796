from ....core._arrays import Ids
from ....core._runtime.executor import Tick
from ..config import LocalSearchConfig
from ._insertion import Insertion

class LocalSearch:
    def __init__(self, insertion: Insertion, config: LocalSearchConfig) -> None: ...
    def improve(
        self, part: Ids, labels: Ids, effort: float, temperature: float, seed: int, tick: Tick
    ) -> None: ...
