from typing import Any

from numpy.typing import NDArray

from ...core._arrays import Floats, Ids, Ints

def measure(
    queries: Floats, entries: Ints, starts: Ints, samples: Ints, X: NDArray[Any], scales: Floats
) -> tuple[Ids, Floats]: ...
