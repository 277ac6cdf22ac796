from ....core._arrays import Ids, Ints
from ....core._runtime._watch import Watch
from .points import Points

def link_blocks(
    points: Points,
    k: Ints,
    order: Ids,
    edges: Ints,
    groups: Ids,
    effort: float,
    heat: float,
    seed: int,
    n_threads: int,
    watch: Watch,
) -> Ids: ...
