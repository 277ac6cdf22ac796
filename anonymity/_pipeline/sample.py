"""The sample of a table from which its cuts are chosen. It does not depend on the rows' order."""

from typing import NamedTuple

import numpy as np

from ...core._hashing import scrambled
from .._data.column import row_digests
from .._data.texts import Digests
from .._models.secret import Secret
from .group_by import aggregate
from .records import Records, RecordSet, concatenated, selected
from .risks import ones

STAGE = "Sampling"


class Sample(NamedTuple):
    """Every rank has the same.

    Attributes
    ----------
    records : Records
        About one row in `one_in`, in random order.
    one_in : int
    frequent : dict
        For each record of which the sample stands for only some copies, by its digest and in the
        order of those, how many the table has.
    """

    records: Records
    one_in: int
    frequent: dict[int, int]


def record_digests(records: Records) -> Digests:
    """Of each row's quasi-identifiers and k."""
    return row_digests([*records["codes"].T, records["k"]], len(records))


def sample_of_records(rows: RecordSet, one_in: int, most_copies: int) -> Sample:
    """A systematic sample, with `codes` and `k` alone, which follows from their counts. Collective.

    A record with at least twice `most_copies` is frequent, and counts only so many times.
    """

    def take(groups: Records) -> tuple[Records, Records]:
        is_frequent = groups["count"] >= 2 * most_copies
        counts = np.where(is_frequent, most_copies, groups["count"])
        times = (counts + (scrambled(groups["key"]) % np.uint64(one_in)).astype(np.int64)) // one_in
        return groups.repeat(times), groups[is_frequent]

    groups = aggregate(
        rows,
        lambda own: selected(own, "codes", "k", key=record_digests(own), count=ones(own)),
        {"count": np.add},
        STAGE,
    )
    records, frequent = map(concatenated, zip(*groups.map(take, STAGE).values(), strict=True))
    groups.close()
    records = records.take(np.argsort(records["key"]))
    records = records.take(np.argsort(scrambled(np.arange(len(records)))))
    return Sample(records, one_in, dict(sorted(frequent[["key", "count"]].tolist())))


def sample_of_rows(rows: RecordSet, one_in: int, secret: Secret) -> Sample:
    """Whole rows, for demands on more than their quasi-identifiers, by the secret. Collective."""
    highest = np.uint64((2**64 - 1) // one_in)
    parts = rows.map(lambda own: own[secret.words_for(own["row"]) <= highest], STAGE)
    records = concatenated(list(parts.values()))
    return Sample(records.take(np.argsort(secret.words_for(records["row"]))), one_in, {})
