from .._arrays import Floats, Ids, Ints, Mask

class Augmenter:
    def __init__(
        self,
        first: Ints,
        degrees: Ints,
        prices: Floats,
        room: Ints,
        wanted: Mask,
        reach: int,
        n_threads: int,
        n_waiting: int,
    ): ...
    def use(self, heads: Ids, weights: Floats, chosen: Mask) -> None: ...
    def search(
        self, starts: Ints, n_threads: int, result: tuple[Ids, Ints, Ints] | None = None
    ) -> tuple[Ids, Ints, Ints]: ...
    def apply(self, vertices: Ids, lengths: Ints) -> None: ...

def packed_rows(
    vertices: Ints, first: Ints, degrees: Ints, heads: Ids, weights: Floats, chosen: Mask
) -> Mask: ...
