from .._arrays import Floats
from ._oracle import Oracle, Tally
from .rows import Rows

class SparseMaximumOracle(Oracle): ...
class DenseMaximumOracle(Oracle): ...

class ExemplarOracle(DenseMaximumOracle):
    def __init__(
        self,
        rows: Rows,
        points: Rows,
        point_norms: Floats,
        start: Floats,
        root: bool,
        tally: Tally,
        n_threads: int,
    ): ...
