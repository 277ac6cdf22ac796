"""The risks that reach across partitions: a person's several rows, and pseudonyms that join rows.

These passes take records with the fields of a scan and `cells_key`, a digest of the published
quasi-identifiers, which names the record's equivalence class. All are collective.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ...core._arrays import Ints
from ...core._hashing import scrambled
from .._data.column import row_digests
from .._data.texts import NO_ID
from .group_by import aggregate, with_aggregates
from .records import Records, RecordSet, packed, selected, with_fields
from .scan import Scan

STAGE = "Assessing risks"


def ones(records: Records) -> Ints:
    return np.ones(len(records), np.int64)


def with_person_shares(rows: RecordSet) -> RecordSet:
    """A row's `risk` becomes its person's share of the `copies` in its equivalence class."""
    return with_aggregates(
        rows,
        lambda own: packed(
            key=row_digests([own["cells_key"], own["ids"][:, 0]], len(own)), count=ones(own)
        ),
        {"count": np.add},
        lambda _, own, pair: with_fields(own, risk=pair["count"] / own["copies"]),
        STAGE,
    )


class LinkedPseudonyms(NamedTuple):
    """A column of pseudonyms that repeat, by which a reader can put rows together."""

    name: Hashable
    n_unique: int  # the codes whose combination of rows no other code has

    def warning(self) -> str:
        who = "1 person is" if self.n_unique == 1 else f"{self.n_unique:,} people are"
        return (
            f"the pseudonyms in {self.name!r} let a reader put a person's rows together, which k "
            f"does not cover: {who} unique by the number and the quasi-identifiers of their rows"
        )


def with_linked_pseudonyms(rows: RecordSet, scan: Scan) -> tuple[RecordSet, list[LinkedPseudonyms]]:
    """A row's `risk` becomes at least 1 over the pseudonyms with its combination of classes."""
    linked = []
    for at in scan.roles.pseudonyms:
        rows, n_unique = _linked(rows, scan.roles.ids.index(at))
        if n_unique is not None:
            linked.append(LinkedPseudonyms(scan.template.names[at], n_unique))
    return rows, linked


def _linked(rows: RecordSet, place: int) -> tuple[RecordSet, int | None]:
    """For one of the `ids`. The count is None if none of them repeats."""

    def combined(_: int, own: Records, of_id: Records) -> Records:
        is_counted = (own["row"] == of_id["row"]) & (of_id["key"] != NO_ID)
        return with_fields(own, combination=of_id["classes"], is_counted=is_counted)

    def assessed(_: int, own: Records, alike: Records) -> Records:
        risks = (own["ids"][:, place] != NO_ID) / np.maximum(alike["count"], 1)
        is_unique = own["is_counted"] & (alike["count"] == 1)
        return with_fields(own, risk=np.maximum(own["risk"], risks), is_counted=is_unique)

    # A sum of hashes stands for the multiset of an id's classes.
    rows = with_aggregates(
        rows,
        lambda own: selected(
            own, "row", key=own["ids"][:, place], classes=scrambled(own["cells_key"])
        ),
        {"classes": np.add, "row": np.minimum},
        combined,
        STAGE,
    )
    n_ids, n_known = rows.total(
        lambda own: (own["is_counted"].sum(), (own["ids"][:, place] != NO_ID).sum()), STAGE
    )
    if n_ids == n_known:
        return rows, None
    rows = with_aggregates(
        rows,
        lambda own: packed(key=own["combination"], count=own["is_counted"].astype(np.int64)),
        {"count": np.add},
        assessed,
        STAGE,
    )
    return rows, int(rows.total(lambda own: [own["is_counted"].sum()], STAGE)[0])


class RiskFigures(NamedTuple):
    """Over people, each of whom has the highest risk of their rows."""

    highest: float
    expected_reidentifications: float
    mean: float
    linkable: int  # above their 1/k
    disclosed: int
    disclosed_by_column: list[int]


def risk_figures(rows: RecordSet, scan: Scan, tolerance: float) -> RiskFigures:
    """From the fields `risk`, `k` and `disclosed`. `tolerance` is that of the model."""
    people, fields = rows, ("risk", "k", "disclosed")
    if scan.roles.person is not None:
        people = aggregate(
            rows,
            lambda own: selected(own, *fields, key=own["ids"][:, 0]),
            dict.fromkeys(fields, np.maximum),
            STAGE,
        )

    def counts(own: Records) -> list[Any]:
        above = np.count_nonzero(own["risk"] * own["k"] > tolerance)
        return [above, own["disclosed"].any(axis=1).sum(), own["disclosed"].sum(axis=0)]

    risks = people.map(lambda own: (own["risk"].max(), np.sort(own["risk"]).sum()), STAGE)
    highest, sums = zip(*risks.values(), strict=True)
    linkable, disclosed, by_column = people.total(counts, STAGE)
    if people is not rows:
        people.close()
    total = math.fsum(sums)
    figures = float(max(highest)), total, total / scan.n_people
    return RiskFigures(*figures, int(linkable), int(disclosed), by_column.tolist())
