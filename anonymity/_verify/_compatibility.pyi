from ...core._arrays import Ids, Ints
from ...core._runtime.progress import Progress
from .compatibility import Layout

class CompatibilityGraph:
    n_people: int
    n_rows: int
    row_degrees: Ids
    person_degrees: Ids
    def __init__(
        self,
        layout: Layout,
        people: Ids,
        rows: Ids,
        windows: Ids,
        copies: tuple[Ints, Ints],
        cache_size: int,
        n_threads: int,
        progress: Progress | None,
    ): ...
    def row_totals(self, terms: Ints, progress: Progress | None) -> Ints: ...
