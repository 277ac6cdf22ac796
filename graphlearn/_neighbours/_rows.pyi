from ...core._arrays import Floats, Ids, Ints

def nearest_first(
    indptr: Ints, indices: Ids, distances: Floats, k: int, own: Ints | None, n_threads: int
) -> tuple[Ints, Ids, Floats]: ...
def kth_positive(indptr: Ints, distances: Floats, k: int, n_threads: int) -> Floats: ...
def gaussian(
    indptr: Ints,
    indices: Ids,
    distances: Floats,
    row_scales: Floats,
    column_scales: Floats,
    sharpness: float,
    least: float,
    n_threads: int,
) -> Floats: ...
def scaled(
    indptr: Ints, indices: Ids, weights: Floats, factor: float, divisors: Floats, n_threads: int
) -> Floats: ...
def product(
    indptr: Ints, indices: Ids, weights: Floats, dense: Floats, n_threads: int
) -> Floats: ...
