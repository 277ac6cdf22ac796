from .._arrays import Floats, Ints
from .._watch import Watch

def assign(costs: Floats, watch: Watch, n_threads: int) -> tuple[Ints, Floats] | None: ...
