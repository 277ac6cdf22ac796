from ....core._arrays import Floats, Ids, Ints
from ....core._runtime.executor import Tick

def best_runs(scores: Floats, gaps: Ids, k: Ints, tick: Tick) -> tuple[float, Ids]: ...
