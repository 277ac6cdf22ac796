from ._oracle import Oracle, QueryCount
from .rows import ElementRows

BLOCK_COLUMNS: int

class CholeskyOracle(Oracle):
    def __init__(
        self,
        rows: ElementRows,
        kernel: ElementRows | None,
        gamma: float,
        noise: float,
        tally: QueryCount,
        n_threads: int,
    ): ...
