import numpy as np
from numpy.typing import NDArray

from ....core._arrays import Floats, Ids
from .neighbours import Tree

LEAF_SIZE: int

def nearest(
    tree: Tree, start: int, stop: int, wanted: int, most_leaves: int
) -> tuple[Ids, NDArray[np.float32], Floats]: ...
