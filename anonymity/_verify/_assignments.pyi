from ...core._arrays import Ids, Ints
from ...core._runtime.progress import Progress
from ._matches import Matches

class LargestAssignment:
    def __init__(
        self, matches: Matches, row_copies: Ints, person_copies: Ints, progress: Progress | None
    ): ...
    @property
    def seats(self) -> Ids: ...
