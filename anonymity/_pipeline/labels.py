"""Which of an SPSS or Stata file's labels a release may carry."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ...io._dialect import Variable
from ...io._typed import any_as_text
from .._policy.applied import FilePlan


def published_variables(plan: FilePlan, released: pa.Table) -> dict[str, Variable]:
    """A label must not name a value that was masked or dropped.

    So a quasi-identifier keeps only the labels of what it shows. A kept column keeps all but those
    that it does not use and shares with a column that was not kept whole.
    """

    def held(table: pa.Table, name: str) -> set[str]:
        return set(pc.unique(any_as_text(table[name])).to_pylist())

    variables, published = plan.file.dialect.variables, {}
    hidden = {
        name: held(plan.file.table, name)
        for name, variable in variables.items()
        if variable.value_labels and name not in plan.kept
    }
    for name in variables.keys() & set(released.column_names):
        variable, shown = variables[name], held(released, name)
        labels = variable.value_labels
        if name in plan.pseudonyms:
            published[name] = Variable(variable.label)
        elif name in plan.kept:
            secret = {
                (value, variables[other].value_labels.get(value))
                for other, values in hidden.items()
                for value in values - shown
            }
            labels = {value: text for value, text in labels.items() if (value, text) not in secret}
            published[name] = replace(variable, value_labels=labels)
        else:
            # A label such as 1980 need not be the value that it looks like.
            is_exact = getattr(plan.generalize.get(name), "shows_values", True)
            missing = tuple(value for value in variable.missing if value in shown)
            labels = {
                v: text for v, text in labels.items() if v in (shown if is_exact else missing)
            }
            display = variable.display if is_exact else None
            published[name] = replace(
                variable, value_labels=labels, missing=missing, display=display
            )
    return published
