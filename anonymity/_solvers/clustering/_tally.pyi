from .units import Units

class Tally:
    def __init__(self, units: Units) -> None: ...
