"""What two tables can show about published sampling weights."""

import math
from dataclasses import replace

import numpy as np

from ...core._arrays import Floats
from ...core._hashing import scrambled
from ...io._numbers import read_number
from .._data.column import member_digests, row_digests
from .._data.errors import CellError
from .._data.numbers import decimal_mark
from .._data.sample_weights import read_sample_weights
from .._pipeline.group_by import aggregate, with_aggregates
from .._pipeline.records import Records, packed, selected, with_fields
from .._pipeline.scan import Scan
from .case import Rejected, unreadable_cell
from .question import Question
from .tables import STAGE

TOLERANCE = 1e-6  # of the total; a file that was saved again may have single precision


def check_weights(people: Scan, rows: Scan, question: Question, joining: int | None) -> None:
    """They must not tell identical rows apart, and must have the true total. Collective.

    Of whole persons, rows are identical only if their persons are, which needs a `joining` column.
    """
    own, shown = people.sample_weights, rows.sample_weights
    assert own is not None
    assert shown is not None
    total = math.fsum(read_sample_weights(own) * own.counts)
    # A weight such as 159.904 does not show its mark, but was written with that of the original.
    mark = decimal_mark(own)
    if shown.notation.decimal is None and all(read_number(x or "", mark) for x in shown.texts):
        shown = replace(shown, notation=replace(shown.notation, decimal=mark))
    try:
        weights = read_sample_weights(shown)
    except CellError as error:
        raise unreadable_cell(error) from None
    can_compare = joining is not None or not question.protection.is_of_persons
    if can_compare and (row := _first_told_apart(rows, weights, joining)) < rows.n_rows:
        persons = "" if joining is None else ", of a person with the same rows,"
        raise Rejected(
            f"Released row {row + 1} and a row with the same quasi-identifiers{persons} have "
            f"different weights in column {shown.name!r}, which tell them apart."
        )
    published = math.fsum(weights * shown.counts)
    # Rows that another tool removed may have taken their weights with them.
    has_total = people.n_rows == rows.n_rows or not question.allow_removed
    if has_total and not math.isclose(published, total, rel_tol=TOLERANCE):
        raise Rejected(
            f"The weights in column {shown.name!r} add up to {published:,.10g}, but those of the "
            f"original to {total:,.10g}."
        )


def _first_told_apart(rows: Scan, weights: Floats, joining: int | None) -> int:
    """The first of identical rows with different weights, or the number of rows."""

    def keyed(own: Records) -> Records:
        key, weight = row_digests(own["codes"].T, len(own)), weights[own["weight_code"][:, 0]]
        return selected(own, "row", "ids", key=key, low=weight, high=weight)

    def of_person(own: Records) -> Records:
        """A sum of hashes stands for the multiset of a person's rows."""
        assert joining is not None
        return packed(key=own["ids"][:, rows.roles.ids.index(joining)], rows=scrambled(own["key"]))

    def within_person(_: int, own: Records, person: Records) -> Records:
        return with_fields(own, key=member_digests(own["key"], person["rows"]))

    records = rows.rows.like()
    rows.rows.each(lambda block, own: records.put(block, keyed(own)), STAGE)
    if joining is not None:
        records = with_aggregates(records, of_person, {"rows": np.add}, within_person, STAGE)
    reducers = {"low": np.minimum, "high": np.maximum, "row": np.minimum}
    classes = aggregate(records, lambda own: selected(own, "key", *reducers), reducers, STAGE)
    firsts = classes.map(lambda x: x["row"][x["low"] < x["high"]].min(initial=rows.n_rows), STAGE)
    records.close()
    classes.close()
    return int(min(firsts.values()))


def about_weights(question: Question, joining: int | None) -> str:
    """What the guarantee of a release with weights leaves open."""
    if question.protection.is_of_persons and joining is None:
        return "The sampling weights were not compared with each other, and may tell rows apart."
    rows = "Identical rows" if joining is None else "Identical rows of identical persons"
    return (
        f"{rows} have one sampling weight; the two tables cannot show that it is independent of "
        "the secret draw."
    )
