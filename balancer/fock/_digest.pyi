from ...core._arrays import Floats, Ids, Ints
from ._tasks import FockTasks

class Digester:
    n_quartets: int
    def __init__(
        self,
        integrals: int,
        optimizer: int,
        atm: Ids,
        bas: Ids,
        env: Floats,
        offsets: Ints,
        tasks: FockTasks,
        densities: Floats,
        shell_density: Floats,
        coulomb: Floats,
        exchange: Floats,
    ): ...
    def add(self, spans: Ints) -> None: ...
