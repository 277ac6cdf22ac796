from ...core._arrays import Floats
from ...core._graph import Graph

MAX_WIDTH: int

class KrylovBlocks:
    solution: Floats
    residual: Floats
    direction: Floats
    image: Floats
    def __init__(self, coupling: Graph, n_columns: int, n_threads: int): ...
    def multiply(self) -> Floats: ...
    def advance(self, move: Floats, change: Floats) -> Floats: ...
    def turn(self, whiten: Floats, keep: Floats) -> None: ...
