from ...core._arrays import Flags, Ids, Ints
from ...core._runtime.progress import Progress
from ._matches import Matches

class Components:
    count: int
    def __init__(
        self,
        matches: Matches,
        row_copies: Ints,
        person_copies: Ints,
        seats: Ids,
        progress: Progress | None,
    ): ...
    @property
    def labels(self) -> Ids: ...
    def arcs(self) -> Ids: ...
    def candidates(
        self, label: Ids, labels: Ids, listing: bool, progress: Progress | None
    ) -> tuple[Ints, Flags, Ids]: ...

def spread_least(arcs: Ids, values: Ints) -> None: ...
def topological_places(first_arc: Ints, heads: Ids) -> Ints: ...
