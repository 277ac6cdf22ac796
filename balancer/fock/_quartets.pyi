from ...core._arrays import Floats, Ids
from ...core._runtime.progress import Progress

def owned_costs(
    pairs: Ids,
    bounds: Floats,
    terms: Floats,
    threshold: float,
    density: Floats | None,
    n_samples: int,
    progress: Progress | None,
) -> Floats: ...
