"""A released file as a source, and its columns beside the policy for its input."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core._arrays import Ints
from ...io._chunks import ChunkedTable, Input
from ...io._columns import name_key, shown
from ...io._dialect import TableFile, Variable
from ...io._formats import TEXT
from ...io._formulas import unescape_table
from ...io._options import Options
from ...io._statistics import variable_names
from ...io._statistics.missing_codes import substituted
from ...io._statistics.time_formats import keeps_midnight
from .._data.frames import frame_of
from .._pipeline.source import Chunk, Source
from .._pipeline.variables import source_variable
from .._policy.applied import AppliedPolicy

# A release starts at its header, and has nothing but rows after it.
_ROWS_ONLY = Options(lenient=True, header=True, skip_rows=0, skip_footer=0, keep_accents=True)
_WORKBOOK = replace(_ROWS_ONLY, skip_lines=0, keep_spaces=True, keep_blank_rows=True)


def release_table(file: Input, applied: AppliedPolicy) -> ChunkedTable:
    """Text is read as it was written or, if it was saved again in another way, as it is found."""
    if file.format != TEXT:
        return file.table(_WORKBOOK if file.format == "Excel" else Options(lenient=True))
    dialect, known = applied.head.dialect, set(applied.head.table.column_names)
    with suppress(ValueError):
        table = file.table(
            replace(
                _ROWS_ONLY, encoding=dialect.encoding, separator=dialect.separator, skip_lines=0
            )
        )
        if not known.isdisjoint(_cells_of(table.head, applied).column_names):
            return table
    return file.table(_ROWS_ONLY)


class ReleasedFile(Source):
    def __init__(self, table: ChunkedTable, applied: AppliedPolicy) -> None:
        self.table, self.applied, self.owners = table, applied, table.owners
        self.template = frame_of(_cells_of(table.head, applied), "released")

    def read(self, number: int) -> Chunk:
        return Chunk(self.template.like(_cells_of(self.table.read(number), self.applied)))

    def finish(self, offsets: Ints) -> None:
        self.table.finish()
        self._sizes = np.diff(offsets)

    def k(self, number: int) -> Ints:
        return np.ones(self._sizes[number], np.int64)


def _cells_of(file: TableFile, applied: AppliedPolicy) -> pa.Table:
    """The cells of a release as they were before it was written, under the input's names."""
    spelling = {name_key(name): name for name in applied.head.table.column_names}
    if (kind := file.dialect.format) in ("SPSS", "Stata"):
        published = set(applied.published)
        for names in (list(spelling.values()), [n for n in spelling.values() if n in published]):
            spelling |= dict(zip(map(name_key, variable_names(names, kind)), names, strict=True))
    for fault in file.faults.values():
        if not fault.can_be_kept:
            raise ValueError(fault.message)
    is_escaped = applied.policy.formulas == "escape" and kind == TEXT
    table = unescape_table(file.table) if is_escaped else file.table
    names = [spelling.get(name_key(name), name) for name in table.column_names]
    columns, known = table.columns, set(applied.head.table.column_names)
    for at, (name, own) in enumerate(zip(names, table.column_names, strict=True)):
        if kind in ("SPSS", "Stata") and name in known:
            source, written = source_variable(applied, name), file.dialect.variables.get(own)
            columns[at] = _as_in_source(columns[at], source, written or Variable(), kind)
    return pa.table(columns, names)


def _as_in_source(cells: Any, source: Variable, written: Variable, kind: str) -> Any:
    """The cells of a variable of SPSS or Stata, with the marker and the source's missing codes."""
    for code, text in substituted(source, written, kind).items():
        cells = pc.if_else(pc.equal(cells, code), text, cells)
    if keeps_midnight(source, written.display, kind):
        return pc.replace_substring_regex(cells, r"^\d{4}-\d\d-\d\d$", r"\0 00:00:00")
    return cells


def narrow_to_release(applied: AppliedPolicy, names: list[Any]) -> AppliedPolicy:
    """Leave out the columns that were quasi-identifiers only by default, and were not released."""
    absent = set(applied.unlisted) - set(names)
    return replace(
        applied, quasi=[name for name in applied.quasi if name not in absent] or applied.quasi
    )


def column_fault(applied: AppliedPolicy, names: list[Any]) -> str | None:
    """Why the release does not have the columns that the policy allows, if it does not."""
    known = set(applied.head.table.column_names)
    # With --quasi alone, nothing has been said about which other columns were kept.
    forbidden = set(applied.dropped)
    if applied.kept == applied.sensitive and not applied.policy.columns:
        forbidden -= set(applied.unlisted)
    for name in names:
        if name not in known:
            return f"The release has a column {shown(name)} that the input does not have."
        if name == applied.k_column:
            return f"The release publishes column {shown(name)}, which holds k."
        if name in forbidden:
            return f"The release publishes column {shown(name)}, which should have been dropped."
    if absent := sorted(set(applied.published) - set(names)):
        return f"The release has no column {shown(absent[0])}."
    return None
