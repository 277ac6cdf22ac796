"""Publish a table with a privacy level per person."""

from ._forms.hierarchy import Hierarchy
from ._models.choice import RiskWarning
from ._table.errors import CellError
from ._verify.verdict import Verdict, verify
from .release import Release, anonymize

__all__ = ["CellError", "Hierarchy", "Release", "RiskWarning", "Verdict", "anonymize", "verify"]
