from typing import TypedDict

from ..core._arrays import Floats, Ids, Ints
from ..core._runtime.progress import Progress
from ._request import AssignmentRequest

class Result(TypedDict):
    makespan: float
    bound: float
    mean_load: float
    moves: int
    oversized_task: int
    off_rank_traffic: float
    moved: float

def assign(
    costs: Floats, request: AssignmentRequest, progress: Progress | None
) -> tuple[Ids, Floats, Floats, Result]: ...
def lower_bound(costs: Floats, request: AssignmentRequest) -> tuple[Ints, Result]: ...
def plan_schedule(
    costs: Floats, request: AssignmentRequest, dynamic: float, progress: Progress | None
) -> tuple[Ids, Ids, Ints, float, float]: ...
