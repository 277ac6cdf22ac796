from .._geometry import Geometry
from ._tally import Tally

class Groups:
    def __init__(self, geometry: Geometry, tally: Tally) -> None: ...
