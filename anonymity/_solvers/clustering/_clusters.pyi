from .._geometry import Geometry
from ._constraints import ConstraintTracker

class Clusters:
    def __init__(self, geometry: Geometry, tracker: ConstraintTracker) -> None: ...
