from .._watch import Watch
from ..arrays import Floats, Ints

def assign(costs: Floats, watch: Watch, n_threads: int) -> tuple[Ints, Floats] | None: ...
