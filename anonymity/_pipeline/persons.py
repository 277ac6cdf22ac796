"""The change of view for whole persons: from long format to wide, and back.

People with the same number of rows form a table of their own, in which each is one record. Its
columns are the quasi-identifiers of each *slot*: the first row, the second, and so on. The solver
takes such a table like any other, so whatever it guarantees to a record holds for a person.

A row's slot follows from the kept dates and the person's own quasi-identifiers, and among equal
rows from the secret key. It never follows from the order of the input.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core._arrays import Floats, Ids, Ints
from ...core._hashing import scrambled
from .._data.column import renumbered, row_digests, side_by_side
from .._models.secret import Secret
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


class _Spread(NamedTuple):
    """Sums over the people with one number of rows."""

    people: int
    varying: Ints  # for each quasi-identifier, the cells that differ from the person's commonest
    untimed: int  # pairs of a person's successive rows that differ, and that no date orders
    timed: int  # such pairs that a date orders, whether they differ or not


def folded(scan: Scan, schema: Schema, secret: Secret) -> tuple[list[View], bool]:
    """A view for each number of rows, and whether kept dates order anybody's rows. Collective.

    Each block of `scan.rows` has whole persons, and the field `times`. It is used up.
    """
    rows, ranks = scan.rows, _ranks(scan, schema)

    def keys_of(members: Records) -> Ids:
        """Of shape (people, rows, quasi-identifiers)."""
        columns = [own[members["codes"][..., at].ravel()] for at, own in enumerate(ranks)]
        return side_by_side(columns).reshape(*members.shape, -1)

    def spreads_of(own: Records) -> dict[int, _Spread]:
        return {size: _spread(members, keys_of(members)) for size, members in _by_size(own)}

    found = rows.map(spreads_of, STAGE).values()
    spreads = {
        size: _Spread._make(map(sum, zip(*(x[size] for x in found if size in x), strict=True)))
        for size in sorted(set[int]().union(*found))
    }
    views = {
        size: View(
            RecordSet(rows.context, rows.owners, spread.people),
            _slots(size, spread.varying > 0),
            not spread.untimed,
        )
        for size, spread in spreads.items()
    }

    def fold(block: int, own: Records) -> None:
        for size, members in _by_size(own):
            costs = spreads[size].varying * schema.weights
            order = _alignment(members, keys_of(members), costs, secret)
            records, slots, _ = views[size]
            assert slots is not None
            records.put(block, _wide(np.take_along_axis(members, order, 1), slots))

    rows.drain(fold, STAGE)
    return list(views.values()), any(each.timed for each in spreads.values())


def _ranks(scan: Scan, schema: Schema) -> list[Ids]:
    """The order of each column's values in a person's slots. Values with one label have one rank.

    Near values should meet in a slot. Where none is nearer than another, rare ones should, since
    those are lost anyway.
    """
    ranks = []
    for attribute, values in zip(schema.attributes, scan.quasi, strict=True):
        by_frequency = np.argsort(np.argsort(-values.counts, kind="stable")).astype(np.int32)
        ranks.append(attribute.source_ordinals() if attribute.is_ordered else by_frequency)
    return ranks


def _by_size(rows: Records) -> Iterator[tuple[int, Records]]:
    """Each number of rows, and a matrix with the rows of each person who has so many."""
    persons = renumbered(rows["ids"][:, 0])
    order = np.argsort(persons, kind="stable")
    for size, places in grouped(np.bincount(persons)[persons[order]]):
        yield size, rows.take(order[places]).reshape(-1, size)


def _sorted_by(*keys: np.ndarray) -> Ints:
    """The order of each person's rows, by keys of shape (people, rows, any). The first decides."""
    return np.lexsort(
        np.concatenate([each.astype(np.int64) for each in keys], 2).transpose(2, 0, 1)[::-1]
    )


def _spread(members: Records, keys: Ids) -> _Spread:
    order = _sorted_by(members["times"], keys)[..., None]
    is_timed, differs = (
        np.diff(np.take_along_axis(each, order, 1), axis=1).any(axis=2)
        for each in (members["times"], keys)
    )
    varying = np.count_nonzero(np.diff(np.sort(keys, axis=1), axis=1), axis=(0, 1))
    return _Spread(len(members), varying, int((differs & ~is_timed).sum()), int(is_timed.sum()))


def _alignment(members: Records, keys: Ids, costs: Floats, secret: Secret) -> Ints:
    """By time, and then by the quasi-identifiers, from that whose disorder `costs` most."""
    lots = secret.words_for(members["row"].ravel()).reshape(*members.shape, 1)
    return _sorted_by(members["times"], keys[..., np.argsort(-costs, kind="stable")], lots)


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

    fields = {name: by_row(people[name]) for name in ("cells", "finest", "filled") if name in names}
    if "expected" in names:
        fields["expected"] = people["expected"].reshape(-1, 1)
    own = row_digests(fields["cells"].T, size * len(people))
    whole = scrambled(own).reshape(-1, size).sum(axis=1).repeat(size)
    return with_fields(
        people["members"].ravel(),
        **fields,
        cells_key=row_digests([own, whole], len(own)),
        changed=np.packbits(by_row(np.unpackbits(people["changed"], 1)), 1),
        risk=people["risk"].repeat(size),
        disclosed=people["disclosed"].reshape(len(own), people["members"]["sensitive"].shape[2]),
    )
