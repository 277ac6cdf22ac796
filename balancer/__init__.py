"""Assign tasks to ranks."""

from . import fock
from .assignment import Assignment
from .baselines import baseline_loads
from .collective import LocalAssignment, assign_collective
from .library import library_dir
from .limits import LimitError
from .schedule import Schedule, plan_schedule
from .solve import assign
from .splitting import Pieces, split_tasks

__all__ = [
    "Assignment",
    "LimitError",
    "LocalAssignment",
    "Pieces",
    "Schedule",
    "assign",
    "assign_collective",
    "baseline_loads",
    "fock",
    "library_dir",
    "plan_schedule",
    "split_tasks",
]
