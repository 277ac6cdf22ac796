from .._geometry import Geometry

class ColumnPool:
    def __init__(self, geometry: Geometry, most: int, room: int) -> None: ...
