from .units import Units

class ConstraintTracker:
    def __init__(self, units: Units) -> None: ...
