from .._geometry import Geometry
from ._constraints import ConstraintTracker
from .units import Units

class Growth:
    def __init__(self, geometry: Geometry, tracker: ConstraintTracker, units: Units) -> None: ...
