"""Assign tasks to ranks."""

from .assignment import Assignment
from .solve import assign

__all__ = ["Assignment", "assign"]
