"""What a release may carry of the variables of SPSS, Stata and SAS, and what it cannot."""

from dataclasses import replace
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from ...io._columns import shown
from ...io._dialect import TableFile, Variable
from ...io._statistics.limits import Unfit, first_unfit, unfit_text, unfit_times
from ...io._statistics.scales import PeriodScale
from ...io._statistics.time_formats import scale_of
from .._policy.applied import AppliedPolicy

Labelled = set[tuple[str, str]]
"""Pairs of a value and its label."""


def hidden_labels(applied: AppliedPolicy, rows: pa.Table) -> Labelled:
    """Those that some `rows` of the input use in columns that are not kept unchanged."""
    return {
        (value, variable.value_labels[value])
        for name, variable in applied.head.dialect.variables.items()
        if variable.value_labels and (name not in applied.unchanged or applied.is_shifted(name))
        for value in variable.value_labels.keys() & pc.unique(rows[name]).to_pylist()
    }


def source_variable(applied: AppliedPolicy, name: str) -> Variable:
    """What the writer of a release and its verifier both know about a column of the input."""
    head = applied.head
    has_time = pc.any(pc.match_substring_regex(head.table[name], r"^\d{4}-\d\d-\d\d \d")).as_py()
    variable = head.dialect.variables.get(name, Variable())
    return replace(variable, marker=applied.policy.marker, has_time=bool(has_time))


def published_variables(
    applied: AppliedPolicy, hidden: Labelled, released: pa.Table
) -> dict[str, Variable]:
    """A label must not name a value that was suppressed or dropped.

    So a column with changed cells keeps only the labels of what it shows. Any other keeps all but
    those that it does not use and that are `hidden`.
    """
    published = {}
    for name in released.column_names:
        variable = source_variable(applied, name)
        labels = variable.value_labels
        held = set(pc.unique(released[name]).to_pylist()) if labels else set()
        if name in (*applied.pseudonyms, applied.sample_weight):
            published[name] = Variable(variable.label)
        elif applied.is_shifted(name):
            # A label names a true date, and the shifted cell that equals it is another.
            labels = {v: text for v, text in labels.items() if v in variable.missing}
            published[name] = replace(variable, value_labels=labels, marker=None)
        elif name in applied.unchanged:
            labels = {v: text for v, text in labels.items() if v in held or (v, text) not in hidden}
            published[name] = replace(variable, value_labels=labels, marker=None)
        else:
            if not applied.shows_values(name):
                # A label such as 1980 need not be the value that it looks like.
                held &= set(variable.missing)
                variable = replace(variable, display=None)
            labels = {v: text for v, text in labels.items() if v in held}
            marker = variable.marker if name in applied.quasi else None
            published[name] = replace(variable, value_labels=labels, marker=marker)
    return published


def check_publishable(applied: AppliedPolicy, chunk: TableFile, kind: str) -> None:
    """Refuse a cell of the input that a release in the format `kind` may show but cannot hold."""
    source = chunk.dialect
    for name in applied.quasi + applied.kept:
        cells, variable = chunk.table[name], source.variables.get(name, Variable())
        problems: list[Unfit] = []
        if kind != source.format or name in applied.generalize:
            missing = applied.missing.get(name, ())
            problems.append(unfit_times(cells, variable, source.format, missing))
        is_shifted = applied.is_shifted(name)
        if is_shifted and isinstance(scale_of(variable.display, source.format), PeriodScale):
            raise ValueError(
                f"{chunk.name}: column {shown(name)} has the format {variable.display}, whose "
                "periods cannot be shifted by days; keep it as it is, or drop it"
            )
        if kind in ("SPSS", "Stata") and (is_shifted or applied.shows_values(name)):
            problems.append(unfit_text(cells, variable, kind))
        if unfit := first_unfit(cells, chain(*problems)):
            raise ValueError(f"{chunk.place(unfit[0])}, column {shown(name)}: {unfit[1]}")
