from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class ScanFault(IntEnum):
    NONE = 0
    UNCLOSED_QUOTE = 1
    TEXT_AFTER_QUOTE = 2
    LONG_CELL = 3
    MANY_CELLS = 4

class Scanner:
    position: int
    line: int
    untidy: bool
    multiline: bool
    fault: ScanFault
    def __init__(
        self,
        data: bytes,
        position: int,
        line: int,
        *,
        separator: str,
        line_end: str,
        quotes: bool,
        trim: bool,
        max_cells: int,
        max_cell_bytes: int,
    ) -> None: ...
    def scan(
        self, limit: int
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int32], NDArray[np.int32]]: ...
    def cells_at(self, at: int) -> list[str]: ...
    def tidy(self, offsets: NDArray[np.int64], stop: int, width: int) -> NDArray[np.uint8]: ...
