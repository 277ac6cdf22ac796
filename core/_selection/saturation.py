"""What happens when a selection has more places than there is anything to gain."""

import warnings
from dataclasses import replace

from .request import GREEDY, SelectionRequest
from .result import Selection

_ROUNDING = 1e-12  # the gap that two orders of one sum can leave


def settle_saturation(result: Selection, request: SelectionRequest) -> Selection:
    """Mark a saturated selection, and drop its idle elements or warn of them.

    An element that gains nothing on a set gains nothing on a larger one. So without the idle ones,
    the value and the other gains stay as they are.
    """
    idle = result.value + result.gains == result.value
    if not idle.any():
        return result
    # The greedy takes an idle element only if none that fits is better. Other methods may take
    # one by chance, so there the bound must show that nothing was left.
    if not (request.method in GREEDY and idle[-1]) and result.gap > _ROUNDING:
        return result
    if request.stop_early:
        return replace(
            result, indices=result.indices[~idle], gains=result.gains[~idle], saturated=True
        )
    warnings.warn(
        f"nothing is left to gain after {len(idle) - idle.sum():,} elements, so the other "
        f"{idle.sum():,} are arbitrary; stop_early=True leaves them out",
        UserWarning,
        stacklevel=3,
    )
    return replace(result, saturated=True)
