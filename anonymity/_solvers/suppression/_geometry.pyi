from ....core._arrays import Floats, Ints
from .._geometry import Geometry
from .packing import PackedTable

class SuppressionGeometry(Geometry):
    def __init__(self, packed: PackedTable) -> None: ...
    def kth_distances(self, rows: Ints, k: Ints) -> Floats: ...
