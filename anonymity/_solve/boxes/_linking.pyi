from ....core.arrays import Ids, Ints
from ....core.progress import Progress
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
    progress: Progress | None,
    first: int,
    end: int,
) -> Ids: ...
