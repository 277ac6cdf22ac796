"""The change of view for whole persons: from long format to wide, and back.

People with the same number of rows form a table of their own, in which each is one record. Its
columns are the quasi-identifiers of each *slot*: the first row, the second, and so on. The solver
takes such a table like any other, so whatever it guarantees to a record holds for a person.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from ...core._arrays import Ids, Ints
from ...core._hashing import scrambled
from .._data.column import member_digests, renumbered, row_digests
from .._models.secret import Secret
from .alignment import Profile, Values, sorted_rows
from .records import Records, RecordSet, grouped, packed, with_fields
from .scan import Scan
from .schema import Schema

STAGE = "Aligning rows"


class View(NamedTuple):
    """Records that the solver takes as one table.

    Attributes
    ----------
    records : RecordSet
        Those of a scan, or else one for each person. That has the `codes` of the wide columns, the
        person's `k` and first `row`, and slot by slot their `weight_code` and their `members`,
        which are the records of the scan.
    slots : int32 array of shape (rows of a person, quasi-identifiers), or None for single rows
        The wide column of each cell. A quasi-identifier that is constant within persons has one.
    is_forced : bool
        Whether the model leaves no other way to align the rows.
    """

    records: RecordSet
    slots: Ids | None = None
    is_forced: bool = True


class _Survey(NamedTuple):
    """Of some people with one number of rows."""

    people: int
    varying: Ints  # for each quasi-identifier, their values beyond each person's first
    untimed: int  # pairs of a person's successive rows that differ, and that no date orders
    timed: int  # pairs that a date orders, whether they differ or not
    sample: Records  # the rows of those with the lowest digests of their ids

    @classmethod
    def of(cls, members: Records, values: Values, n_sampled: int) -> Self:
        members = sorted_rows(members, values.keys(members))
        keys = values.keys(members)
        is_timed, differs = (np.diff(x, axis=1).any(axis=2) for x in (members["times"], keys))
        varying = np.count_nonzero(np.diff(np.sort(keys, axis=1), axis=1), axis=(0, 1))
        counts = int((differs & ~is_timed).sum()), int(is_timed.sum())
        return cls(len(members), varying, *counts, members[:n_sampled].copy())

    @classmethod
    def total(cls, parts: list[Self], n_sampled: int) -> Self:
        *counts, samples = zip(*parts, strict=True)
        sample = np.concatenate(samples)
        return cls._make(
            [*map(sum, counts), sample[np.argsort(sample["ids"][:, 0, 0])[:n_sampled]]]
        )


def folded(scan: Scan, schema: Schema, secret: Secret) -> tuple[list[View], bool]:
    """A view for each number of rows, and whether kept dates order anybody's rows. Collective.

    Each block of `scan.rows` has whole persons, and the field `times`. It is used up.
    """
    rows, values, config = scan.rows, Values.of(schema), scan.rows.context.config.persons

    def survey(own: Records) -> dict[int, _Survey]:
        return {size: _Survey.of(x, values, config.sampled) for size, x in _by_size(own)}

    found, views, profiles, is_timed = rows.map(survey, STAGE).values(), {}, {}, False
    for size in sorted(set[int]().union(*found)):
        own = _Survey.total([each[size] for each in found if size in each], config.sampled)
        records = RecordSet(rows.context, rows.owners, own.people)
        views[size] = View(records, _slots(size, own.varying > 0), not own.untimed)
        profiles[size] = Profile.of(
            own.sample if own.untimed else None, values, own.varying, config
        )
        is_timed |= own.timed > 0

    def fold(block: int, own: Records) -> None:
        for size, members in _by_size(own):
            records, slots, _ = views[size]
            assert slots is not None
            records.put(block, _wide(profiles[size].aligned(members, secret), slots))

    rows.drain(fold, STAGE)
    return list(views.values()), is_timed


def _by_size(rows: Records) -> Iterator[tuple[int, Records]]:
    """Each number of rows, and a matrix with the rows of each person who has so many, by id."""
    persons = renumbered(rows["ids"][:, 0])
    order = np.argsort(persons, kind="stable")
    for size, places in grouped(np.bincount(persons)[persons[order]]):
        yield size, rows.take(order[places]).reshape(-1, size)


def _slots(size: int, varies: np.ndarray) -> Ids:
    widths = np.where(varies, size, 1)
    return (np.cumsum(widths) - widths + np.arange(size)[:, None] * varies).astype(np.int32)


def _wide(members: Records, slots: Ids) -> Records:
    codes = np.empty((len(members), slots.max() + 1), members["codes"].dtype)
    codes[:, slots] = members["codes"]
    nothing = np.empty((len(members), 0), np.uint64)
    return packed(
        codes=codes,
        k=members["k"][:, 0],
        row=members["row"].min(axis=1),
        weight_code=members["weight_code"].reshape(len(members), -1),
        members=members,
        **dict.fromkeys(("ids", "compared", "sensitive"), nothing),
    )


def unfolded(people: Records, slots: Ids) -> Records:
    """The rows of some solved people, with the fields of `Solved`.

    Rows have one `cells_key` if they have the same cells, and so have all rows of their people.
    """
    (size, width), names = slots.shape, people.dtype.names or ()

    def by_row(wide: np.ndarray) -> np.ndarray:
        return wide[:, slots].reshape(-1, width)

    fields: dict[str, np.ndarray]
    fields = {name: by_row(people[name]) for name in ("cells", "finest", "filled") if name in names}
    if "expected" in names:
        fields["expected"] = people["expected"].reshape(-1, 1)
    own = row_digests(fields["cells"].T, size * len(people))
    whole = scrambled(own).reshape(-1, size).sum(axis=1).repeat(size)
    return with_fields(
        with_fields(people["members"].ravel(), **fields),
        cells_key=member_digests(own, whole),
        changed=np.packbits(by_row(np.unpackbits(people["changed"], 1)), 1),
        risk=people["risk"].repeat(size),
        disclosed=people["disclosed"].reshape(len(own), people["members"]["sensitive"].shape[2]),
    )
