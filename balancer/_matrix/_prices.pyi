from ...core._arrays import Floats, Ids, Ints
from .._costs import CostMatrix

def soft_demand(
    times: CostMatrix, time_prices: Floats, slot_prices: Floats, temperature: float
) -> tuple[float, float, Floats, Floats]: ...
def place(
    times: CostMatrix,
    prices: Floats,
    order: Ints,
    level: float,
    loads: Floats,
    slots: Ints,
    owner: Ids,
) -> None: ...
