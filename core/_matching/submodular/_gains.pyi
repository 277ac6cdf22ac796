from enum import IntEnum
from typing import cast

from ..._arrays import Floats, Ints, Mask
from ..._graph import Graph
from ..._runtime._watch import Watch
from .callback import GainCallback

class Kind(IntEnum):
    POWER = cast(int, ...)
    SQUARE_ROOT = cast(int, ...)
    LINEAR = cast(int, ...)
    LOG = cast(int, ...)
    CAPPED = cast(int, ...)
    CALLBACK = cast(int, ...)

class Gains:
    mask: Mask
    def __init__(
        self,
        graph: Graph,
        b: Ints,
        kind: Kind,
        alpha: float,
        parameters: Floats,
        callback: GainCallback | None,
        watch: Watch,
    ): ...
