from ...core._arrays import Floats, Ids, Ints
from .._costs import CostMatrix

def soft_minimum(
    times: CostMatrix, time_prices: Floats, slot_prices: Floats, temperature: float
) -> tuple[float, float, Floats, Floats]: ...
def place_greedily(
    times: CostMatrix,
    prices: Floats,
    order: Ints,
    target: float,
    loads: Floats,
    slots: Ints,
    owner: Ids,
) -> None: ...
