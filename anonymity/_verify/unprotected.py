"""The check of a table with pseudonyms and no quasi-identifier, which has no model to meet."""

from dataclasses import replace

from ...core._arrays import Ints
from .._models.unprotected import UNPROTECTED
from .._pipeline.profiles import Profiles
from .case import Finding, Rejected
from .order import IN_ORDER, is_in_order
from .question import Question
from .shifts import about_offsets, check_rows
from .tables import Tables, with_link_keys

HOLDS = "No id is published, and the rows are the original's. Nobody is hidden."


def check_unprotected(
    question: Question, tables: Tables, nobody: Ints
) -> tuple[Finding, str | None, list[str]]:
    """The finding and, if it passes, what stands for a guarantee and the warnings. Collective."""
    people, rows, salt = tables
    notes = Profiles.of(people).warnings([], rows.n_rows)
    try:
        tables.check_ids_are_hidden()
        if people.n_rows == rows.n_rows:
            people, rows = (replace(each, rows=with_link_keys(each)) for each in (people, rows))
        check_rows(question, Tables(people, rows, salt))
    except Rejected as rejection:
        return Finding(str(rejection), nobody), None, []
    notes += [IN_ORDER] * is_in_order(people.rows, rows.rows, [])
    said = " ".join(["None, since the table has no quasi-identifier.", *about_offsets(question)])
    return Finding(None, nobody, UNPROTECTED, holds=HOLDS), said, notes
