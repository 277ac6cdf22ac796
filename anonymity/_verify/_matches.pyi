from ...core._arrays import Ids
from ...core._runtime.progress import Progress
from .matches import Layout

class Matches:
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
        room: int,
        n_threads: int,
        progress: Progress | None,
    ): ...
