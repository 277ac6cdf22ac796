"""A first look at a table: what its columns hold, and how exposed its rows are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import yaml
from numpy.typing import NDArray

from ...core.io.columns import name_key
from ...core.io.layout import MISSING, is_number
from .policy import POLICY_VERSION

INSPECTION_VERSION = 1
DEFAULT_K = 5

_SAMPLE = 500
_LONGEST_PLAIN_KEY = 1000  # YAML wants a question mark before a longer one
_DATE = re.compile(r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4})([ T]\d\d?:.*)?")
_IDENTIFYING_VALUES = {
    "e-mail addresses": r"[^@\s]+@[^@\s]+\.\w+",
    "social security numbers": r"\d{3}-\d\d-\d{4}",
    "IP addresses": r"(\d{1,3}\.){3}\d{1,3}|([\da-fA-F]{0,4}:){3,7}[\da-fA-F]{1,4}",
    "UUIDs": r"[\da-fA-F]{8}(-[\da-fA-F]{4}){3}-[\da-fA-F]{12}",
    "bank account numbers": r"[A-Z]{2}\d\d( ?[A-Z\d]){11,30}",
    "card numbers": r"(\d{4}[ -]){3}\d{4}",
    "phone numbers": (
        r"\+\d([ ()./-]*\d){7,14}|\(?\d{3}\)?[ .-]?\d{3}[.-]\d{4}|0\d{1,4}([ /]\d+){1,4}"
    ),
    "web addresses": r"https?://\S+",
}
_IDENTIFYING_NAME = re.compile(
    r"^name$|\b((first|last|full|given|family|middle|maiden|sur|fore|nick|user|vor|nach) ?name"
    r"|e ?mail|(tele)?phone|telefon|fax|ssn|social security|passport|iban|mrn|address|street)\b"
)
# These also name codes that many people share, such as admission_type_id.
_KEY_NAME = re.compile(r"\b(name|id|uuid|guid|key|nbr|nr|no|number|account|mobile|licen[cs]e)\b")


@dataclass(frozen=True)
class ColumnProfile:
    name: str
    kind: str
    """number, date, text or empty"""
    distinct: int
    """A missing value counts, as it does in a release."""
    missing: int
    identifier: str | None
    """Why the column may name a person directly, if it may."""


@dataclass(frozen=True)
class Inspection:
    rows: int
    columns: tuple[ColumnProfile, ...]
    quasi: tuple[str, ...]
    """The columns on which rows were compared."""
    unique_rows: int
    k: int
    rows_below_k: int
    """Rows that are identical to fewer than k - 1 others."""


def _mostly(values: Sequence[str], pattern: re.Pattern[str] | str) -> bool:
    return 0 < 0.8 * len(values) <= sum(bool(re.fullmatch(pattern, value)) for value in values)


def _identifier(
    name: str, kind: str, sample: Sequence[str], distinct: int, known: int
) -> str | None:
    if kind != "date":
        for what, pattern in _IDENTIFYING_VALUES.items():
            if _mostly(sample, pattern):
                return f"holds {what}"
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower().strip()
    # Two values are an answer to a question, as in has_phone.
    if _IDENTIFYING_NAME.search(words) and (distinct > 2 or distinct == known > 0):
        return "its name"
    if _KEY_NAME.search(words) and distinct > known / 2:
        return "its name, and most values differ"
    measured = kind == "date" or (kind == "number" and not all(map(str.isdigit, sample)))
    if known >= 20 and distinct >= (0.99 if kind == "number" else 0.9) * known and not measured:
        return "nearly every value differs"
    return None


def profile_column(name: str, cells: pa.ChunkedArray) -> ColumnProfile:
    values, counts = pc.value_counts(cells).flatten()
    is_missing = pc.is_in(pc.utf8_lower(values), pa.array(MISSING, pa.string()))
    missing = pc.sum(counts.filter(is_missing)).as_py() or 0
    known = values.filter(pc.invert(is_missing))
    sample = known[:: max(1, len(known) // _SAMPLE)].to_pylist()
    if not sample:
        kind = "empty"
    elif all(map(_DATE.fullmatch, sample)):
        kind = "date"
    elif all(is_number(value) and not re.match(r"0\d", value) for value in sample):
        kind = "number"
    else:
        kind = "text"
    identifier = _identifier(name, kind, sample, len(known), len(cells) - missing)
    return ColumnProfile(name, kind, len(values), missing, identifier)


def _group_sizes(table: pa.Table) -> NDArray[np.int64]:
    """The sizes of the groups of identical rows."""
    keys = [str(position) for position in range(table.num_columns)]
    groups = table.rename_columns(keys).group_by(keys).aggregate([([], "count_all")])
    return groups["count_all"].to_numpy()


def inspect_table(
    table: pa.Table, quasi: Sequence[str] | None = None, k: int = DEFAULT_K
) -> Inspection:
    """Profile a table of text. Rows are compared on `quasi`, or on all but likely identifiers."""
    columns = tuple(map(profile_column, table.column_names, table.columns))
    if quasi is None:
        quasi = [one.name for one in columns if not one.identifier and not _is_k_column(one)]
    sizes = _group_sizes(table.select(quasi)) if quasi else np.array([len(table)])
    unique, below = int((sizes == 1).sum()), int(sizes[sizes < k].sum())
    return Inspection(len(table), columns, tuple(quasi), unique, k, below)


def _is_k_column(column: ColumnProfile) -> bool:
    return name_key(column.name) == "k" and column.kind == "number"


def _scalar(text: str) -> str:
    """A name as a YAML key or value, on one line."""
    if re.fullmatch(r"[^\W\d][\w-]*( [\w-]+)*", text):
        return text
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**30).strip()


def starter_policy(inspection: Inspection, table: pa.Table, reading: Mapping[str, Any]) -> str:
    """A policy that runs as it is and publishes nothing unprotected, for the steward to edit."""
    lines = [
        "# Check every role before you publish.",
        "#   quasi  an outsider could know it; masked or generalised where that is needed",
        "#   keep   published unchanged, such as the outcome under study",
        "#   drop   never published",
        f"version: {POLICY_VERSION}",
        f"k: {max(1, min(inspection.k, inspection.rows))}",
        "strict: false  # a chance of at most 1/k; true: identical rows, as in classic k-anonymity",
    ]
    marker = "*"
    while any(pc.index(table[name], marker).as_py() >= 0 for name in inspection.quasi):
        marker += "*"
    if marker != "*":
        lines.append(f"marker: {_scalar(marker)}  # some cells are a * already")
    quasi = set(inspection.quasi)
    roles = []
    for column in inspection.columns:
        name = _scalar(column.name)
        if len(name) > _LONGEST_PLAIN_KEY:
            name = f"? {name}\n  "
        if column.name in quasi:
            ordered = column.kind in ("number", "date") and column.distinct > 10
            advice = "  # or {role: quasi, generalize: range}" * ordered
            roles.append(f"  {name}: quasi{advice}")
        elif _is_k_column(column):
            lines.append(f"k_column: {name}")
        else:
            reason = f"  # likely identifier: {column.identifier}" * bool(column.identifier)
            roles.append(f"  {name}: drop{reason}")
    if given := {key: value for key, value in reading.items() if value is not None}:
        lines.append(yaml.safe_dump({"input": given}, allow_unicode=True).strip())
    return "\n".join([*lines, "columns:" if roles else "columns: {}", *roles, ""])
