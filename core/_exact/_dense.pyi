from .._arrays import Floats, Ints
from .._runtime._watch import Watch

def assign(costs: Floats, n_threads: int) -> tuple[Ints, Ints]: ...
def assign_with_prices(
    costs: Floats, watch: Watch, n_threads: int
) -> tuple[Ints, Floats] | None: ...
