from ._oracle import Oracle, Tally
from .rows import Rows

class CoverOracle(Oracle): ...

class ConcaveOracle(Oracle):
    def __init__(self, rows: Rows, alpha: float, tally: Tally, n_threads: int): ...
