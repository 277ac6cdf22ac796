"""The filled table: random hot-deck imputation of the widened cells, one column at a time.

Each column has its own draw of people to rows, with the chances of the secret assignment and from
another stream. The donors of identical rows are then shuffled among them, over the whole table, so
that a filled cell does not tell such rows apart. The filled quasi-identifiers therefore depend on
the chances and the original ones alone, and everyone is the donor of one cell in each column.
Where whole persons are protected, a donor gives that column's cells in all slots.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core._arrays import Flags, Ids, Ints
from ...core._hashing import scrambled
from ...core._runtime.executor import Tick
from .._data.column import row_digests, side_by_side
from .._data.solution import Solution
from .._hierarchies.attribute import Attribute
from .._models.model import Model
from .._models.secret import Secret
from .group_by import aggregate, count_keys, with_groups
from .records import Records, RecordSet, concatenated, grouped, packed, selected, with_fields
from .scan import Scan

STAGE = "Filling"


class Exposure(NamedTuple):
    """What a filled table tells about who is in it."""

    unique: int  # people whose quasi-identifiers, at their finest, nobody else has
    shown: int  # those of them whose combination is on some row of the filled table
    is_of_persons: bool  # whether a combination is that of all a person's rows

    def warning(self) -> str:
        return (
            "the filled table is not k-anonymous: it shows every rare value, its rows may be true "
            f"of nobody, and it hints at who is in the table. Of {self.unique:,} unique people, "
            f"{self.shown:,} have all their quasi-identifiers together "
            f"{'on the rows of some person' if self.is_of_persons else 'on some row'}"
        )


def finest_cells(
    attributes: Sequence[Attribute], solution: Solution, labels: list[list[str]]
) -> tuple[Ids, list[list[str]]]:
    """The cells that each person donates, whose labels are listed after the given ones."""
    columns, longer = [], []
    for attribute, known in zip(attributes, labels, strict=True):
        ids, own, _ = attribute.donated(solution)
        columns.append(ids + len(known) * (ids >= len(attribute.source.texts)))
        longer.append(known + own)
    return side_by_side(columns), longer


def drawn_cells(
    finest: Ids,
    patterns: Ints,
    sources: Ints,
    is_widened: Flags,
    solution: Solution,
    model: Model,
    secret: Secret,
    tick: Tick,
) -> Ids:
    """For each record of a partition, which is on one of `patterns`, the cells of its donors.

    `finest` has each person's own cells, and `sources` the quasi-identifier of each column.
    """
    filled, rows = finest.copy(), np.argsort(patterns, kind="stable")
    for at in np.unique(sources[is_widened]).tolist():
        donors = model.draw(solution, secret.branch(at), tick).patterns
        columns = np.flatnonzero(sources == at)
        filled[rows[:, None], columns] = finest[np.argsort(donors, kind="stable")[:, None], columns]
    return filled


def with_shuffled_donors(
    rows: RecordSet, markers: Sequence[int], sources: Ints, secret: Secret
) -> RecordSet:
    """Each quasi-identifier in `filled` is permuted at random within each class. Collective.

    `markers` has the number of each column's marker.
    """

    def widened(own: Records) -> Records:
        # This holds for all rows of a class or for none, and the largest classes are exact.
        is_widened = ((own["filled"] != own["cells"]) | (own["cells"] == markers)).any(axis=1)
        return selected(own, "row", "filled", key=own["cells_key"])[is_widened]

    def shuffled(classes: Records) -> Records:
        classes = classes.take(np.lexsort((classes["row"], classes["key"])))
        filled = classes["filled"]
        for at, columns in grouped(sources):
            lots = secret.branch(at).words_for(classes["row"])
            filled[:, columns] = filled[np.lexsort((lots, classes["key"]))[:, None], columns]
        return classes

    def update(_: int, own: Records, found: Records) -> Records:
        filled, order = own["filled"].copy(), np.argsort(own["row"])
        filled[order[np.searchsorted(own["row"], found["row"], sorter=order)]] = found["filled"]
        return with_fields(own, filled=filled)

    return with_groups(rows, widened, shuffled, update, STAGE)


def count_exposure(rows: RecordSet, scan: Scan, is_of_persons: bool) -> Exposure:
    """From the fields `finest` and `filled`. Collective."""
    nobody = np.iinfo(np.uint64).max

    def keyed(own: Records) -> Records:
        n, whose = len(own), own["row"] if scan.roles.person is None else own["ids"][:, 0]
        whose, no = whose.astype(np.uint64), np.zeros(n, bool)
        people = packed(key=row_digests(own["finest"].T, n), low=whose, high=whose, is_shown=no)
        shown = with_fields(
            people,
            key=row_digests(own["filled"].T, n),
            low=np.full(n, nobody, np.uint64),
            high=np.zeros(n, np.uint64),
            is_shown=~no,
        )
        return concatenated([people, shown])

    def count(only_shown: bool) -> int:
        def owners(own: Records) -> Records:
            is_counted = (own["low"] == own["high"]) & (own["is_shown"] >= only_shown)
            return packed(key=own["low"][is_counted])

        return count_keys(combinations, owners, STAGE)

    reducers = {"low": np.minimum, "high": np.maximum, "is_shown": np.maximum}
    units = _as_persons(rows) if is_of_persons else rows
    combinations = aggregate(units, keyed, reducers, STAGE)
    exposure = Exposure(count(False), count(True), is_of_persons)
    combinations.close()
    if is_of_persons:
        units.close()
    return exposure


def _as_persons(rows: RecordSet) -> RecordSet:
    """A sum of hashes stands for the multiset of each person's rows. Collective."""
    names = "finest", "filled"

    def keyed(own: Records) -> Records:
        digests = {x: scrambled(row_digests(own[x].T, len(own)))[:, None] for x in names}
        return selected(own, "ids", key=own["ids"][:, 0], **digests)

    return aggregate(rows, keyed, dict.fromkeys(names, np.add), STAGE)
