"""Checking a released file against the plan for its input."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ...core.io.atomic import StrPath
from ...core.io.columns import name_key, shown
from ...core.io.formulas import unescape_table
from ...core.io.tables import is_parquet, parse_table
from ...core.io.text import read_bytes, source_name
from .plan import Plan


def read_release(path: StrPath, plan: Plan) -> pa.Table:
    """The cells of a release as they were before it was written, under the input's names.

    A release starts at its header and has nothing but rows after it, so of the input's reading
    options only the encoding and the separator apply. They are detected if it was saved again.
    """
    raw, dialect = read_bytes(path), plan.file.dialect
    spelling = {name_key(name): name for name in plan.file.table.column_names}

    def read(options: Mapping[str, Any]) -> pa.Table:
        file = parse_table(raw, source_name(path), **options)
        escaped = plan.policy.formulas == "escape" and file.dialect.schema is None
        table = unescape_table(file.table) if escaped else file.table
        return table.rename_columns([spelling.get(name_key(n), n) for n in table.column_names])

    if is_parquet(raw):
        return read({})
    whole = {"header": True, "skip_rows": 0, "skip_footer": 0, "keep_accents": True}
    as_written = {"encoding": dialect.encoding, "separator": dialect.separator, "skip_lines": 0}
    with suppress(ValueError):
        table = read(whole | as_written)
        if not set(table.column_names).isdisjoint(spelling.values()):
            return table
    return read(whole)


def narrow_to_release(plan: Plan, released: pa.Table) -> Plan:
    """Leave out the columns that were quasi-identifiers only by default, and were not released."""
    absent = set(plan.unlisted) - set(released.column_names)
    return replace(plan, quasi=[name for name in plan.quasi if name not in absent] or plan.quasi)


def by_line(reason: str, plan: Plan) -> str:
    """The verifier's reason, with a line of the input in place of a row of the original."""
    return re.sub(
        r"\brow (\d+) of the original",
        lambda row: f"the person at {plan.file.place(int(row[1]) - 1)}",
        reason,
    )


def column_fault(plan: Plan, released: pa.Table) -> str | None:
    """Why the release does not have the columns that the plan allows, if it does not."""
    names, known = released.column_names, set(plan.file.table.column_names)
    # With --quasi alone, nothing has been said about which other columns were kept.
    forbidden = set(plan.dropped)
    if not (plan.kept or plan.policy.columns):
        forbidden -= set(plan.unlisted)
    for name in names:
        if name not in known:
            return f"The release has a column {shown(name)} that the input does not have."
        if name == plan.k_column:
            return f"The release publishes column {shown(name)}, which holds k."
        if name in forbidden:
            return f"The release publishes column {shown(name)}, which should have been dropped."
    if absent := sorted({*plan.quasi, *plan.kept} - set(names)):
        return f"The release has no column {shown(absent[0])}."
    return None
