"""The sensitive values that follow from a release by counting its rows.

A value that is certain to be a person's is on one of their own rows. So a record's field
`disclosed` says, for each protected column, whether that record's value is certain. All passes are
collective.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core._arrays import Flags
from .._data.column import row_digests
from .._data.constraints import MISSING
from .._data.texts import NO_ID, Digests
from .group_by import with_aggregates
from .records import Records, RecordSet, packed, with_fields
from .risks import STAGE, by_person
from .scan import Scan


class Disclosure(NamedTuple):
    """Numbers of people."""

    disclosed: int  # of whom some value is certain
    by_column: list[int]
    missing: int  # of whom it is only certain that some value is missing


def _keys(groups: Digests, own: Records) -> Digests:
    """One for each record and protected column, from the record's group and its value there."""
    n, width = own["sensitive"].shape
    parts = groups.repeat(width), np.tile(np.arange(width), n), own["sensitive"].ravel()
    return row_digests(parts, n * width)


def _by_column(own: Records, aggregates: Records, name: str) -> np.ndarray:
    return aggregates[name].reshape(own["sensitive"].shape)


def with_pigeonholed_values(rows: RecordSet) -> RecordSet:
    """A person with r of a class's m rows has each value that is on more than m - r of them."""

    def keyed(own: Records) -> Records:
        keys = _keys(own["cells_key"], own)
        return packed(key=keys, count=np.ones(len(keys), np.int64))

    def update(_: int, own: Records, alike: Records) -> Records:
        others = own["copies"] - own["own_rows"]
        return with_fields(own, disclosed=_by_column(own, alike, "count") > others[:, None])

    return with_aggregates(rows, keyed, {"count": np.add}, update, STAGE)


def with_values_of_pseudonyms(rows: RecordSet, place: int) -> RecordSet:
    """A person has each value that all pseudonyms with their combination of classes have."""

    def of_id(own: Records) -> Records:
        keys = _keys(own["ids"][:, place], own)
        return packed(key=keys, row=own["row"].repeat(own["sensitive"].shape[1]))

    def counted_once(_: int, own: Records, firsts: Records) -> Records:
        is_first = _by_column(own, firsts, "row") == own["row"][:, None]
        return with_fields(own, counts=is_first & (own["ids"][:, [place]] != NO_ID))

    def of_combination(own: Records) -> Records:
        keys = _keys(own["combination"], own)
        return packed(key=keys, count=own["counts"].ravel().astype(np.int64))

    def update(_: int, own: Records, holders: Records) -> Records:
        is_shared = _by_column(own, holders, "count") == own["alike"][:, None]
        return with_fields(own, disclosed=own["disclosed"] | (own["counts"] & is_shared))

    rows = with_aggregates(rows, of_id, {"row": np.minimum}, counted_once, STAGE)
    return with_aggregates(rows, of_combination, {"count": np.add}, update, STAGE)


def with_values_of_persons(
    people: RecordSet, update: Callable[[int, Records, Flags], Records]
) -> RecordSet:
    """For records of whole persons. `update` gets a block, and for each of its `sensitive` cells
    whether every person of the equivalence class has that value on some row.
    """

    def keyed(own: Records) -> Records:
        rows = own["members"].ravel()
        keys = _keys(own["cells_key"].repeat(own["members"].shape[1]), rows)
        counts = np.zeros(len(keys), np.int64)
        counts[np.unique(_keys(rows["ids"][:, 0], rows), return_index=True)[1]] = 1
        return packed(key=keys, count=counts)

    def updated(block: int, own: Records, holders: Records) -> Records:
        counts = _by_column(own["members"], holders, "count")
        return update(block, own, counts == own["copies"][:, None, None])

    return with_aggregates(people, keyed, {"count": np.add}, updated, STAGE)


def count_disclosure(rows: RecordSet, scan: Scan) -> Disclosure:
    def fields(own: Records) -> Records:
        values = own["disclosed"] & (own["sensitive"] != MISSING)
        return packed(values=values, anything=np.asarray(own["disclosed"].any(axis=1)))

    def counts(own: Records) -> list[np.ndarray]:
        return [own["values"].any(axis=1).sum(), own["values"].sum(axis=0), own["anything"].sum()]

    people = by_person(rows, scan, fields, "values", "anything")
    disclosed, by_column, anything = people.total(counts, STAGE)
    people.close()
    return Disclosure(int(disclosed), by_column.tolist(), int(anything - disclosed))
