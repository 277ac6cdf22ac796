"""Publish a table with a privacy level per person."""

from .errors import CellError
from .hierarchy import Hierarchy
from .release import Release, anonymize
from .verification.verdict import Verdict, verify

__all__ = ["CellError", "Hierarchy", "Release", "Verdict", "anonymize", "verify"]
