"""Assign tasks to ranks."""

from .assignment import Assignment
from .baselines import baseline_loads
from .library import library_dir
from .solve import assign
from .splitting import Pieces, split_tasks

__all__ = ["Assignment", "Pieces", "assign", "baseline_loads", "library_dir", "split_tasks"]
