from ...core.arrays import Floats, Ids
from ...core.progress import Progress

def owned_costs(
    pairs: Ids,
    bounds: Floats,
    terms: Floats,
    threshold: float,
    density: Floats | None,
    n_samples: int,
    progress: Progress | None,
) -> Floats: ...
