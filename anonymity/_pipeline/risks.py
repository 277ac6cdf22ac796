"""The risks that reach across partitions: a person's several rows, and pseudonyms that join rows.

These passes take records with the fields of a scan and `cells_key`, a digest of the published
quasi-identifiers, which names the record's equivalence class. All are collective.
"""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from ...core._arrays import Ints
from ...core._hashing import scrambled
from .._data.column import row_digests
from .._data.phrases import count_of_people
from .._data.texts import NO_ID
from .group_by import Keyed, aggregate, count_keys, with_aggregates
from .records import Records, RecordSet, packed, selected, with_fields
from .scan import Scan

STAGE = "Assessing risks"


def ones(records: Records) -> Ints:
    return np.ones(len(records), np.int64)


def with_person_shares(rows: RecordSet) -> RecordSet:
    """A row's `risk` becomes the share of its person's `own_rows` in the `copies` of its class."""
    return with_aggregates(
        rows,
        lambda own: packed(
            key=row_digests([own["cells_key"], own["ids"][:, 0]], len(own)), count=ones(own)
        ),
        {"count": np.add},
        lambda _, own, pair: with_fields(
            own, own_rows=pair["count"], risk=pair["count"] / own["copies"]
        ),
        STAGE,
    )


class LinkedPseudonyms(NamedTuple):
    """A column of pseudonyms that repeat, by which a reader can put rows together."""

    name: Hashable
    n_unique: int  # the codes whose combination of rows no other code has

    def warning(self) -> str:
        who = count_of_people(self.n_unique, "is", "are")
        return (
            f"the pseudonyms in {self.name!r} let a reader put a person's rows together, which k "
            f"does not cover: {who} unique by the number and the quasi-identifiers of their rows, "
            "and a cell that is masked on one row may show on another. "
            "To hide them together, make that column the person, and protect whole persons with "
            'protect="persons"'
        )


def with_linked_pseudonyms(
    rows: RecordSet,
    scan: Scan,
    then: Callable[[RecordSet, int], RecordSet] = lambda rows, _: rows,
    is_of_persons: bool = False,
) -> tuple[RecordSet, list[LinkedPseudonyms]]:
    """A row's `risk` becomes at least 1 over the pseudonyms with its combination of classes.

    For each column that repeats, `then` is one more pass. It gets the column's place in `ids`, and
    records with their pseudonym's `combination` and the number of pseudonyms that are `alike`.
    If the protection `is_of_persons`, a column that only says whose row it is adds nothing.
    """
    linked = []
    for at in scan.roles.pseudonyms:
        place = scan.roles.ids.index(at)
        if is_of_persons and join_alike(rows, 0, place):
            continue
        rows, n_unique = _linked(rows, place)
        if n_unique is not None:
            rows = then(rows, place)
            linked.append(LinkedPseudonyms(scan.template.names[at], n_unique))
    return rows, linked


def join_alike(rows: RecordSet, one: int, other: int) -> bool:
    """Whether two of the `ids` put the same rows together."""

    def count(*places: int) -> int:
        return count_keys(
            rows, lambda own: packed(key=row_digests(own["ids"].T[[*places]], len(own))), STAGE
        )

    return one == other or count(one) == count(other) == count(one, other)


def _linked(rows: RecordSet, place: int) -> tuple[RecordSet, int | None]:
    """For one of the `ids`. The count is None if none of them repeats."""

    def combined(_: int, own: Records, of_id: Records) -> Records:
        is_counted = (own["row"] == of_id["row"]) & (of_id["key"] != NO_ID)
        return with_fields(own, combination=of_id["classes"], is_counted=is_counted)

    def assessed(_: int, own: Records, alike: Records) -> Records:
        risks = (own["ids"][:, place] != NO_ID) / np.maximum(alike["count"], 1)
        is_unique = own["is_counted"] & (alike["count"] == 1)
        risks = np.maximum(own["risk"], risks)
        return with_fields(own, risk=risks, is_counted=is_unique, alike=alike["count"])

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


def by_person(rows: RecordSet, scan: Scan, fields: Keyed, *names: str) -> RecordSet:
    """A record for each person, with the highest of these `fields` over their rows."""

    def keyed(own: Records) -> Records:
        return selected(fields(own), *names, key=own["ids"][:, 0])

    if scan.roles.person is not None:
        return aggregate(rows, keyed, dict.fromkeys(names, np.maximum), STAGE)
    people = rows.like()
    rows.each(lambda block, own: people.put(block, selected(fields(own), *names)), STAGE)
    return people


def risk_figures(rows: RecordSet, scan: Scan, tolerance: float) -> RiskFigures:
    """From the fields `risk` and `k`. `tolerance` is that of the model."""

    def figures(own: Records) -> tuple[float, float, int]:
        above = np.count_nonzero(own["risk"] * own["k"] > tolerance)
        return own["risk"].max(), np.sort(own["risk"]).sum(), int(above)

    people = by_person(rows, scan, lambda own: own, "risk", "k")
    highest, sums, above = zip(*people.map(figures, STAGE).values(), strict=True)
    people.close()
    total = math.fsum(sums)
    return RiskFigures(float(max(highest)), total, total / scan.n_people, sum(above))
