"""Read a released file, and compare its columns with the plan for its input."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...io._atomic import StrPath
from ...io._columns import name_key, shown
from ...io._dialect import TableFile
from ...io._formats import TEXT, format_of
from ...io._formulas import unescape_table
from ...io._tables import parse_table
from ...io._text import read_bytes, source_name
from .._policy.applied import FilePlan

_WHOLE = {"header": True, "skip_rows": 0, "skip_footer": 0, "keep_accents": True}


def text_options(plan: FilePlan) -> dict[str, Any]:
    """To read a release in text as it was written.

    It starts at its header and has nothing but rows after it, so of the input's reading options
    only the encoding and the separator apply.
    """
    dialect = plan.file.dialect
    return _WHOLE | {"encoding": dialect.encoding, "separator": dialect.separator, "skip_lines": 0}


def cells_of(file: TableFile, plan: FilePlan) -> pa.Table:
    """The cells of a release as they were before it was written, under the input's names."""
    spelling = {name_key(name): name for name in plan.file.table.column_names}
    if (kind := file.dialect.format) in ("SPSS", "Stata"):
        from ...io._statistics import variable_names

        published = {*plan.quasi, *plan.kept, *plan.pseudonyms}
        for names in (list(spelling.values()), [n for n in spelling.values() if n in published]):
            spelling |= dict(zip(map(name_key, variable_names(names, kind)), names, strict=True))
    for fault in file.faults.values():
        if not fault.can_be_kept:
            raise ValueError(fault.message)
    is_escaped = plan.policy.formulas == "escape" and kind == TEXT
    table = unescape_table(file.table) if is_escaped else file.table
    return table.rename_columns([spelling.get(name_key(n), n) for n in table.column_names])


def has_known_names(released: pa.Table, plan: FilePlan) -> bool:
    return not set(released.column_names).isdisjoint(plan.file.table.column_names)


def read_release(path: StrPath, plan: FilePlan, n_threads: int | None) -> pa.Table:
    """Its `cells_of`. The encoding and the separator are detected if it was saved again."""
    raw = read_bytes(path)

    def read(options: Mapping[str, Any]) -> pa.Table:
        file = parse_table(raw, source_name(path), lenient=True, n_threads=n_threads, **options)
        return cells_of(file, plan)

    if (kind := format_of(raw)) not in (TEXT, "Excel"):
        return read({})
    if kind == "Excel":
        return read(_WHOLE | {"skip_lines": 0, "keep_spaces": True, "keep_blank_rows": True})
    with suppress(ValueError):
        if has_known_names(table := read(text_options(plan)), plan):
            return table
    return read(_WHOLE)


def narrow_to_release(plan: FilePlan, released: pa.Table) -> FilePlan:
    """Leave out the columns that were quasi-identifiers only by default, and were not released."""
    absent = set(plan.unlisted) - set(released.column_names)
    return replace(plan, quasi=[name for name in plan.quasi if name not in absent] or plan.quasi)


def as_first_spelled(plan: FilePlan, released: pa.Table) -> FilePlan:
    """Version 0.1 spelled Parquet's times with every digit, and large numbers with an exponent."""
    table, typed = plan.file.table, plan.file.typed
    for name in released.column_names if plan.file.dialect.format == "Parquet" else ():
        if typed is None or name not in table.column_names or name in plan.file.faults:
            continue
        old = pc.fill_null(typed[name].cast(pa.string()), "")
        if old.equals(table[name]):
            continue
        words = pc.split_pattern_regex(pc.utf8_trim(pc.unique(released[name]), "[]{}"), r" to |\|")
        words = pc.list_flatten(words)
        if pc.any(pc.and_not(pc.is_in(words, old), pc.is_in(words, table[name]))).as_py():
            table = table.set_column(table.column_names.index(name), name, old)
    return replace(plan, file=replace(plan.file, table=table))


def column_fault(plan: FilePlan, released: pa.Table) -> str | None:
    """Why the release does not have the columns that the plan allows, if it does not."""
    names, known = released.column_names, set(plan.file.table.column_names)
    # With --quasi alone, nothing has been said about which other columns were kept.
    forbidden = set(plan.dropped)
    if plan.kept == plan.sensitive and not plan.policy.columns:
        forbidden -= set(plan.unlisted)
    for name in names:
        if name not in known:
            return f"The release has a column {shown(name)} that the input does not have."
        if name == plan.k_column:
            return f"The release publishes column {shown(name)}, which holds k."
        if name in forbidden:
            return f"The release publishes column {shown(name)}, which should have been dropped."
    if absent := sorted({*plan.quasi, *plan.kept, *plan.pseudonyms} - set(names)):
        return f"The release has no column {shown(absent[0])}."
    return None
