from typing import TypedDict

from ..core._arrays import Floats, Ids, Ints
from ..core._runtime.progress import Progress
from ._phases import Phases
from ._request import AssignmentRequest

class Result(TypedDict):
    makespan: float
    bound: float
    mean_load: float
    moves: int
    oversized_task: int
    off_rank_traffic: float
    moved: float

class Arrays(TypedDict):
    owner: Ids
    loads: Floats
    memory: Floats
    fetched: Floats
    traffic_by_level: Floats

def assign(
    costs: Floats | Phases, request: AssignmentRequest, progress: Progress | None
) -> tuple[Arrays, Result]: ...
def lower_bound(costs: Floats, request: AssignmentRequest) -> tuple[Ints, Result]: ...
def plan_schedule(
    costs: Floats, request: AssignmentRequest, dynamic: float, progress: Progress | None
) -> tuple[Ids, Ids, Ints, float, float]: ...
