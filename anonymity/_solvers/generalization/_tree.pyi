from ....core._arrays import Ids
from .points import Points

class KDTree:
    order: Ids
    starts: Ids
    ends: Ids
    children: Ids
    def __init__(self, points: Points, leaf_size: int, seed: int) -> None: ...
