from ._oracle import Oracle, QueryCount
from .rows import ElementRows

class CoverOracle(Oracle): ...

class ConcaveOracle(Oracle):
    def __init__(self, rows: ElementRows, alpha: float, tally: QueryCount, n_threads: int): ...
