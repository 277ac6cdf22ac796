from ...core.arrays import Ints
from ...core.progress import Progress
from ._matches import Matches

class Chances:
    def __init__(
        self,
        matches: Matches,
        row_copies: Ints,
        person_copies: Ints,
        limits: Ints,
        units: int,
        progress: Progress | None,
    ): ...
    @property
    def left(self) -> Ints: ...
