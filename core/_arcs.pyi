from .arrays import Floats, Ids, Ints, Mask
from .graph import Graph

def merge_directions(
    out_ptr: Ints,
    out_indices: Ids,
    out_weights: Floats,
    in_ptr: Ints,
    in_indices: Ids,
    in_weights: Floats,
    rule: str | None,
) -> tuple[Ints, Ids, Floats, tuple[int, int, float, float] | None]: ...
def marked_degrees(graph: Graph, mask: Mask, n_threads: int) -> Ints: ...
def marked_rows(
    graph: Graph, mask: Mask, upper: bool, n_threads: int
) -> tuple[Ints, Ids, Floats]: ...
def transfer_mask(source: Graph, mask: Mask, target: Graph, n_threads: int) -> Mask: ...
