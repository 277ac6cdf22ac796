from ....core._watch import Watch
from ....core.arrays import Ids, Ints
from .points import Points

def group_blocks(
    points: Points,
    k: Ints,
    order: Ids,
    edges: Ints,
    groups: Ids,
    effort: float,
    heat: float,
    crowded: int,
    seed: int,
    n_threads: int,
    watch: Watch,
) -> None: ...
