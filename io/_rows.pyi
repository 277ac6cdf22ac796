import numpy as np
from numpy.typing import NDArray

def starting_with(
    bounds: NDArray[np.int32], content: NDArray[np.uint8], first_bytes: bytes
) -> NDArray[np.bool_]: ...
def join_rows(
    columns: list[tuple[NDArray[np.int32], NDArray[np.uint8]]],
    separator: int,
    line_end: bytes,
    special: bytes,
) -> memoryview: ...
