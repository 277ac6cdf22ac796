"""Publish a table with a privacy level per person."""

from ._anonymize import Release, anonymize
from ._anonymize_file import FileRelease, anonymize_file
from ._data.errors import CellError
from ._hierarchies.clip import Clip
from ._hierarchies.hierarchy import Hierarchy
from ._hierarchies.rules import Bands, Calendar, Prefix
from ._hierarchies.shift import Shift
from ._models.choice import RiskWarning
from ._policy.policy import Policy, read_policy
from ._profiling.inspection import Inspection, inspect_table
from ._verify.verdict import Verdict, verify
from ._verify_file import FileVerdict, verify_file

__all__ = [
    "Bands",
    "Calendar",
    "CellError",
    "Clip",
    "FileRelease",
    "FileVerdict",
    "Hierarchy",
    "Inspection",
    "Policy",
    "Prefix",
    "Release",
    "RiskWarning",
    "Shift",
    "Verdict",
    "anonymize",
    "anonymize_file",
    "inspect_table",
    "read_policy",
    "verify",
    "verify_file",
]
