from .._geometry import Geometry
from .packing import PackedTable

class MaskGeometry(Geometry):
    def __init__(self, packed: PackedTable) -> None: ...
