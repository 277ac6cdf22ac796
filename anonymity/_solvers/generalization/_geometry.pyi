from .._geometry import Geometry
from .points import Points

class BoxGeometry(Geometry):
    def __init__(self, points: Points) -> None: ...
