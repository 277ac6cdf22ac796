"""Two-way tables of the original and of what is published, in the categories of a report.

With one row for each record and one column for each category, a matrix X has the share of the
record that falls in the category. X'X then holds all two-way tables at once, as a Burt table does.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from ...core._arrays import Floats, Ints
from .._hierarchies.attribute import Attribute
from .._pipeline.anonymized import Anonymized
from .._pipeline.records import Records, selected
from .._policy.applied import AppliedPolicy
from .bars import Bar, bars_of
from .categories import WHOLE, Kept, kept_column, shares_of_cells, shares_of_values

STAGE = "Reporting"
MOST_COLUMNS = 12  # of the quasi-identifiers and of the kept ones, which makes 210 tables
STRIP_ROWS = 2**14  # whose matrices are held at once


class Tabulated(NamedTuple):
    """A column, whose `bars` are these rows and columns of the tables."""

    name: str
    bars: list[Bar]
    places: slice

    def category(self, at: int) -> dict[str, Any]:
        """As a report names it."""
        kind, label, _, code = self.bars[at]
        return {"kind": kind, "label": label, **({} if code is None else {"code": code})}


@dataclass(frozen=True, eq=False)
class Crosstabs:
    """A cell is *lost* if it is suppressed, or so wide that it falls in several categories.

    Attributes
    ----------
    quasi, kept : list of Tabulated
    n_rows, n_people : int
    least : int
        The fewest people that a figure of the report may describe.
    before, people, after : arrays of shape (categories of `quasi`, all categories)
        The rows of the original, the people among them, and the rows of the release.
    filled : array of that shape, or None
    shown, shown_people : arrays of shape (all categories,)
        The released rows whose cell falls in that category alone, and the people among them.
    lost : array of shape (len(quasi),)
        The rows whose cell is lost.
    lost_by_shown, lost_by_original : arrays of shape (len(quasi), all categories)
        Those of them that show a category, and whose person has it.
    are_spread : list of bool
        For each of `quasi`, whether a lost cell may be other than suppressed.
    """

    quasi: list[Tabulated]
    kept: list[Tabulated]
    n_rows: int
    n_people: int
    least: int
    before: Floats
    people: Floats
    after: Floats
    filled: Floats | None
    shown: Floats
    shown_people: Floats
    lost: Floats
    lost_by_shown: Floats
    lost_by_original: Floats
    are_spread: list[bool]


class _Chunks:
    """The records, brought back to the chunks that have their kept cells. Collective."""

    def __init__(self, anonymized: Anonymized, quasi: list[int], kept: list[Kept]) -> None:
        self.scan, self.kept = (scan := anonymized.scan), kept
        fields = ["codes", "cells", *["filled"] * (anonymized.filled is not None)]

        def needed(own: Records) -> Records:
            # Each person counts once, so that no category can be one person's many rows.
            is_first = np.ones(len(own), bool) if scan.roles.person is None else own["is_first"]
            cells = {name: own[name][:, quasi] for name in fields}
            return selected(own, "row", "others", is_first=is_first, **cells)

        self.records = scan.by_chunk(anonymized.rows, needed, STAGE)

    def codes(self, own: Records) -> list[Ints]:
        """Of the original values of one chunk's records, in each column."""
        chunk = int(self.scan.chunks_of(own["row"][0]))
        payload = self.scan.payload.read(chunk)[0] if self.kept else None
        rows = own["row"] - self.scan.offsets[chunk]
        return [*own["codes"].T, *(each.codes_of(own, payload, rows) for each in self.kept)]


def _chosen_kept(applied: AppliedPolicy, anonymized: Anonymized) -> list[Kept]:
    """The first that can be tabulated, beginning with those that were named as sensitive."""
    scan, found = anonymized.scan, list[Kept]()
    places = {name: place for place, name in enumerate(applied.unchanged)}
    for at in dict.fromkeys(scan.roles.sensitive + scan.roles.kept):
        if len(found) < MOST_COLUMNS and scan.sketches[at].distinct > 1:
            place = places.get(str(scan.template.names[at]))
            found += filter(None, [kept_column(scan, at, place, applied.policy.marker)])
    return found


def _matrix(shares: Sequence[csr_array], codes: Sequence[Ints], rows: slice) -> csr_array:
    return hstack([each[own[rows]] for each, own in zip(shares, codes, strict=True)], "csr")


def crosstabs(applied: AppliedPolicy, anonymized: Anonymized) -> Crosstabs:
    """Of the quasi-identifiers that lose most, and of some kept columns. Collective."""
    scan, losses = anonymized.scan, anonymized.losses.by_column.round(6)
    quasi = sorted(np.argsort(-losses, kind="stable")[:MOST_COLUMNS].tolist())
    kept = _chosen_kept(applied, anonymized)
    attributes = [anonymized.schema.attributes[at] for at in quasi] + [x.attribute for x in kept]
    chunks, sizes = _Chunks(anonymized, quasi, kept), [len(x.source.texts) for x in attributes]

    def count_people(own: Records) -> list[Ints]:
        pairs = zip(chunks.codes(own), sizes, strict=True)
        return [np.bincount(x[own["is_first"] & (x >= 0)], minlength=n) for x, n in pairs]

    released = [anonymized.columns[at] for at in quasi]
    published = [{*each.shown()[0].to_pylist()} - {applied.policy.marker} for each in released]
    published += [{*each.attribute.column.texts} for each in kept]
    bars = [
        bars_of(attribute, people, scan.k_range, texts, _labels(applied, attribute))
        for attribute, people, texts in zip(
            attributes, chunks.records.total(count_people, STAGE), published, strict=True
        )
    ]
    starts, n_quasi = list(accumulate(map(len, bars), initial=0)), len(quasi)
    of_values = list(map(shares_of_values, bars, sizes))
    of_cells = {
        field: [shares_of_cells(attributes[i], own[at], bars[i]) for i, at in enumerate(quasi)]
        + of_values[n_quasi:]
        for field, own in (("cells", anonymized.columns), ("filled", anonymized.filled))
        if own is not None
    }
    are_lost = [each.max(axis=1).toarray().ravel() < WHOLE for each in of_cells["cells"][:n_quasi]]

    def count_strip(own: Records, codes: list[Ints], rows: slice) -> list[Any]:
        before, is_first = _matrix(of_values, codes, rows), own["is_first"][rows]
        after, *filled = (
            _matrix(shares, [*own[field].T, *codes[n_quasi:]], rows)
            for field, shares in of_cells.items()
        )
        shown = (after == WHOLE).astype(np.int64)
        cells = own["cells"][rows].T
        lost = np.array([x[each] for x, each in zip(are_lost, cells, strict=True)], np.int64)
        tables = [before, after, *filled, *[before[is_first]] * (scan.roles.person is not None)]
        return [
            shown.sum(axis=0),
            is_first @ shown,
            lost.sum(axis=1),
            lost @ shown,
            lost @ before // WHOLE,
            *((each[:, : starts[n_quasi]].T @ each).toarray() for each in tables),
        ]

    def count(own: Records) -> list[Any]:
        codes, firsts = chunks.codes(own), range(0, len(own), STRIP_ROWS)
        sums = count_strip(own, codes, slice(STRIP_ROWS))
        for at in firsts[1:]:
            sums = list(map(np.add, sums, count_strip(own, codes, slice(at, at + STRIP_ROWS))))
        return sums

    shown, shown_people, lost, by_shown, by_original, *tables = chunks.records.total(count, STAGE)
    chunks.records.close()
    tables = [each / WHOLE**2 for each in tables]
    columns = [
        Tabulated(str(each.source.name), bars[at], slice(*starts[at : at + 2]))
        for at, each in enumerate(attributes)
    ]
    return Crosstabs(
        quasi=columns[:n_quasi],
        kept=columns[n_quasi:],
        n_rows=scan.n_released,
        n_people=scan.n_people,
        least=max(2, scan.k_range[0]),
        before=tables[0],
        people=tables[0 if scan.roles.person is None else -1],
        after=tables[1],
        filled=tables[2] if "filled" in of_cells else None,
        shown=shown,
        shown_people=shown_people,
        lost=lost,
        lost_by_shown=by_shown,
        lost_by_original=by_original,
        are_spread=[
            bool(count > column.count(applied.policy.marker))
            for count, column in zip(lost, released, strict=True)
        ],
    )


def _labels(applied: AppliedPolicy, attribute: Attribute) -> Mapping[str, str]:
    name = str(attribute.source.name)
    variable = applied.head.dialect.variables.get(name)
    # The values of a kept column with a form are its labels, which need not be what they look like.
    is_recoded = name in applied.kept and not applied.shows_values(name)
    return {} if variable is None or is_recoded else variable.value_labels
