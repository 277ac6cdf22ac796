"""A policy that runs as it is and publishes nothing unprotected, for the steward to edit."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import yaml

from .._data.column import Column
from .._policy.policy import POLICY_VERSION
from .profile import ColumnProfile

if TYPE_CHECKING:
    from .inspection import Inspection

MANY_VALUES = 10  # above which masking loses much more than ranges
_LONGEST_PLAIN_KEY = 1000  # YAML wants a question mark before a longer one
_PREAMBLE = """\
# Check every role before you publish.
#   quasi      an outsider could know it; masked or generalised where that is needed
#   keep       published unchanged, or for everyone in a form such as "clip:0:100000"
#   sensitive  kept, and must not be given away, such as a diagnosis
#   pseudonym  an identifier that is published as a code
#   drop       never published"""
_AUTO = "# With :auto, a column has one level: the one given, or a wider one that loses less."


def _scalar(text: str) -> str:
    """A name as a YAML key or value, on one line."""
    if re.fullmatch(r"[^\W\d][\w-]*( [\w-]+)*", text):
        return text
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**30).strip()


def _quasi(inspection: "Inspection", column: ColumnProfile) -> str:
    said, remarks = ["role: quasi"], []
    if form := inspection.forms.get(column.name):
        said.append(f'generalize: "{form}:auto"')
    elif column.kind in ("number", "date") and column.distinct > MANY_VALUES:
        remarks.append("or {role: quasi, generalize: range}")
    if column.has_days and inspection.person is not None and inspection.household is None:
        remarks.append('for intervals, {role: keep, generalize: "shift:180"}')
    if codes := inspection.suspected_missing.get(column.name):
        said.append(f"missing: {json.dumps(codes)}")
        remarks.append("check that these codes mean missing")
    role = f"{{{', '.join(said)}}}" if said[1:] else "quasi"
    return f"{role}  # {'; '.join(remarks)}" if remarks else role


def starter_policy(
    inspection: "Inspection",
    quasi: Sequence[Column],
    k_column: str | None,
    weight_faults: Mapping[str, str],
    reading: Mapping[str, Any],
) -> str:
    lines = [_PREAMBLE, *[_AUTO] * bool(inspection.forms), f"version: {POLICY_VERSION}"]
    lines.append(f"k: {max(1, min(inspection.k, inspection.people))}")
    if inspection.person is None:
        lines.append("# model: strict  # identical rows; by default a chance of at most 1/k")
    else:
        why = "it repeats, so k counts people by it"
        if inspection.household is not None:
            why = "it looks like the id of a household, so k counts households"
        lines.append(f"person: {_scalar(inspection.person)}  # {why}")
        lines.append("# protect: persons  # hides their rows together, as a pseudonym needs")
    if (weight := inspection.sample_weight) is not None:
        lines.append(
            f"sample_weight: {_scalar(weight)}  # published as an average, so that it marks no "
            f"row; check the guess: {inspection.weights[weight]}"
        )
    lines.append("# l_diversity: 2  # different values of each sensitive column in every group")
    marker = "*"
    while any(marker in column.texts for column in quasi):
        marker += "*"
    if marker != "*":
        lines.append(f"marker: {_scalar(marker)}  # some cells are a * already")
    roles = []
    for column in inspection.columns:
        name = _scalar(column.name)
        key = f"? {name}\n  " if len(name) > _LONGEST_PLAIN_KEY else name
        if column.name == k_column:
            lines.append(f"k_column: {name}")
        elif column.name in weight_faults:
            fault = weight_faults[column.name]
            roles.append(f"  {key}: drop  # a likely sampling weight, but {fault}")
        elif column.name in inspection.weights:
            why = "a further sampling weight: kept, it would mark rows, and only one is averaged"
            roles += [f"  {key}: drop  # {why}"] * (column.name != weight)
        elif column.name in inspection.quasi and column.name != inspection.person:
            roles.append(f"  {key}: {_quasi(inspection, column)}")
        else:
            reason = f"  # likely identifier: {column.identifier}" * bool(column.identifier)
            roles.append(f"  {key}: drop{reason}")
    if given := {key: value for key, value in reading.items() if value is not None}:
        lines.append(yaml.safe_dump({"input": given}, allow_unicode=True).strip())
    return "\n".join([*lines, "columns:" if roles else "columns: {}", *roles, ""])
