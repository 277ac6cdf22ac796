from .._geometry import Geometry
from ._tally import Tally
from .units import Units

class Growth:
    def __init__(self, geometry: Geometry, tally: Tally, units: Units) -> None: ...
