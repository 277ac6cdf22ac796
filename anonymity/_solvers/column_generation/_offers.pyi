from .._geometry import Geometry

class Offers:
    def __init__(self, geometry: Geometry, most: int, room: int) -> None: ...
