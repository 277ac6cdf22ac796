from collections.abc import Sequence

from ._oracle import Oracle, Tally
from .rows import Rows

class WeightedOracle(Oracle):
    terms: list[Oracle]
    def __init__(
        self,
        rows: Rows,
        terms: list[Oracle],
        weights: Sequence[float],
        tally: Tally,
        n_threads: int,
    ): ...
