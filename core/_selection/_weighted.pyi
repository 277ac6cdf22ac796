from collections.abc import Sequence

from ._oracle import Oracle, QueryCount
from .rows import ElementRows

class WeightedOracle(Oracle):
    terms: list[Oracle]
    def __init__(
        self,
        rows: ElementRows,
        terms: list[Oracle],
        weights: Sequence[float],
        tally: QueryCount,
        n_threads: int,
    ): ...
