from .._geometry import Geometry
from .points import Points

class GeneralizationGeometry(Geometry):
    def __init__(self, points: Points) -> None: ...
