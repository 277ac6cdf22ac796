"""Which of an SPSS or Stata file's labels a release may carry."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ...io._dialect import Variable
from .._policy.applied import AppliedPolicy

Labelled = set[tuple[str, str]]
"""Pairs of a value and its label."""


def hidden_labels(applied: AppliedPolicy, rows: pa.Table) -> Labelled:
    """Those that some `rows` of the input use in columns that are not kept."""
    return {
        (value, variable.value_labels[value])
        for name, variable in applied.head.dialect.variables.items()
        if variable.value_labels and name not in applied.kept
        for value in variable.value_labels.keys() & pc.unique(rows[name]).to_pylist()
    }


def published_variables(
    applied: AppliedPolicy, hidden: Labelled, released: pa.Table
) -> dict[str, Variable]:
    """A label must not name a value that was suppressed or dropped.

    So a quasi-identifier keeps only the labels of what it shows. A kept column keeps all but those
    that it does not use and that are `hidden`.
    """
    variables, published = applied.head.dialect.variables, {}
    for name in variables.keys() & set(released.column_names):
        variable, shown = variables[name], set(pc.unique(released[name]).to_pylist())
        labels = variable.value_labels
        if name in applied.pseudonyms:
            published[name] = Variable(variable.label)
        elif name in applied.kept:
            labels = {
                v: text for v, text in labels.items() if v in shown or (v, text) not in hidden
            }
            published[name] = replace(variable, value_labels=labels)
        else:
            # A label such as 1980 need not be the value that it looks like.
            is_exact = getattr(applied.generalize.get(name), "shows_values", True)
            missing = tuple(value for value in variable.missing if value in shown)
            labels = {
                v: text for v, text in labels.items() if v in (shown if is_exact else missing)
            }
            display = variable.display if is_exact else None
            published[name] = replace(
                variable, value_labels=labels, missing=missing, display=display
            )
    return published
