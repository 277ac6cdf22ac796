"""Publish a table with a privacy level per person."""

from ._anonymize import Release, anonymize
from ._forms.hierarchy import Hierarchy
from ._forms.rules import Bands, Calendar, Prefix
from ._models.choice import RiskWarning
from ._table.errors import CellError
from ._verify.verdict import Verdict, verify
from .steward._audit import FileVerdict, verify_file
from .steward._inspection import Inspection, inspect_table
from .steward._pipeline import FileRelease, anonymize_file
from .steward._policy import Policy, read_policy

__all__ = [
    "Bands",
    "Calendar",
    "CellError",
    "FileRelease",
    "FileVerdict",
    "Hierarchy",
    "Inspection",
    "Policy",
    "Prefix",
    "Release",
    "RiskWarning",
    "Verdict",
    "anonymize",
    "anonymize_file",
    "inspect_table",
    "read_policy",
    "verify",
    "verify_file",
]
