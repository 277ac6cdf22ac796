"""Assign tasks to ranks."""

from . import fock
from ._assignment import Assignment
from ._baselines import baseline_loads
from ._collective import LocalAssignment, assign_collective
from ._library import library_dir
from ._limits import LimitError
from ._phases import Phases
from ._rebalancer import Plan, Rebalancer
from ._schedule import Schedule, plan_schedule
from ._solve import assign
from ._splitting import Pieces, split_tasks

__all__ = [
    "Assignment",
    "LimitError",
    "LocalAssignment",
    "Phases",
    "Pieces",
    "Plan",
    "Rebalancer",
    "Schedule",
    "assign",
    "assign_collective",
    "baseline_loads",
    "fock",
    "library_dir",
    "plan_schedule",
    "split_tasks",
]
