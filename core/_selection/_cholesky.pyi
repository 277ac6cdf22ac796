from ._oracle import Oracle, Tally
from .rows import Rows

BLOCK_COLUMNS: int

class CholeskyOracle(Oracle):
    def __init__(
        self,
        rows: Rows,
        kernel: Rows | None,
        gamma: float,
        noise: float,
        tally: Tally,
        n_threads: int,
    ): ...
