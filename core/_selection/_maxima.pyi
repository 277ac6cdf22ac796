from .._arrays import Floats
from ._oracle import Oracle, QueryCount
from .rows import ElementRows

class SparseMaximumOracle(Oracle): ...
class DenseMaximumOracle(Oracle): ...

class ExemplarOracle(DenseMaximumOracle):
    def __init__(
        self,
        rows: ElementRows,
        points: ElementRows,
        point_norms: Floats,
        start: Floats,
        root: bool,
        tally: QueryCount,
        n_threads: int,
    ): ...
