"""Aggregation by a key, over all blocks and ranks, in bounded memory.

Each block first combines its own records with one key, so a common key costs no more than a rare
one. A hash of the key then chooses a bucket. The buckets depend on the size of the table alone and
are sorted by key, so that even a sum of floats over them is the same on every route.
"""

from collections.abc import Callable, Mapping
from operator import itemgetter

import numpy as np

from ...core._arrays import Ids
from ...core._hashing import scrambled
from .._data.column import first_rows, renumbered
from .._data.texts import Digests
from .records import Records, RecordSet, selected, with_fields

Keyed = Callable[[Records], Records]
"""For the records of a block, others with a field `key` and those that are to be aggregated."""

Reducers = Mapping[str, np.ufunc]
"""How two values of a field combine. A field without one must be the same for one key."""


def _reduced(records: Records, reducers: Reducers) -> tuple[Records, Ids]:
    """One record for each key, by rising keys, and the place among them of each given record."""
    groups = renumbered(records["key"])
    firsts, is_further = first_rows(groups), np.ones(len(records), bool)
    is_further[firsts] = False
    reduced, further = records.take(firsts), np.flatnonzero(is_further)
    for name, reducer in reducers.items():
        for column in np.ndindex(records[name].shape[1:]):
            values = records[name][:, *column]
            reducer.at(results := values[firsts], groups[further], values[further])
            reduced[name][:, *column] = results
    return reduced, groups


def _buckets(
    rows: RecordSet,
    combined: Callable[[int, Records], Records],
    stage: str,
    key: Callable[[Records], Digests] = itemgetter("key"),
) -> RecordSet:
    context, config = rows.context, rows.context.config
    size = np.clip(
        rows.n_rows // config.min_buckets, config.min_bucket_rows, config.max_bucket_rows
    )
    count = -(-rows.n_rows // int(size))
    buckets = RecordSet(context, context.executor.round_robin(count), rows.n_rows)

    def send(block: int, records: Records) -> None:
        own = combined(block, records)
        buckets.scatter(scrambled(key(own)) % np.uint64(count), own)

    rows.each(send, stage)
    buckets.deliver()
    return buckets


def by_key(rows: RecordSet, key: Callable[[Records], Digests], stage: str) -> RecordSet:
    """The same records in place of `rows`, with all of one key in one block. Collective."""
    buckets = _buckets(rows, lambda _, records: records, stage, key)
    rows.close()
    return buckets


def aggregate(rows: RecordSet, keyed: Keyed, reducers: Reducers, stage: str) -> RecordSet:
    """One record for each key. Collective."""
    buckets = _buckets(rows, lambda _, records: _reduced(keyed(records), reducers)[0], stage)
    return buckets.replaced(lambda _, records: _reduced(records, reducers)[0], stage)


def count_keys(rows: RecordSet, keyed: Keyed, stage: str) -> int:
    """How many different keys there are. Collective."""
    groups = aggregate(rows, keyed, {}, stage)
    count = sum(groups.map(len, stage).values())
    groups.close()
    return count


def with_groups(
    rows: RecordSet,
    keyed: Keyed,
    transform: Callable[[Records], Records],
    update: Callable[[int, Records, Records], Records],
    stage: str,
) -> RecordSet:
    """New records in place of `rows`, made from whole groups, which must fit in memory. Collective.

    `transform` gets all the records of some keys. It may reorder them, and change any field but the
    `block` that they are given. `update` gets the number of a block, its records, and those made
    from them, unless there are none.
    """

    def addressed(block: int, records: Records) -> Records:
        own = keyed(records)
        return with_fields(own, block=np.full(len(own), block, np.int32))

    def answer(_: int, groups: Records) -> None:
        groups = transform(groups)
        answers.scatter(groups["block"], groups)

    answers = rows.like()
    _buckets(rows, addressed, stage).drain(answer, stage)
    answers.deliver()
    answered = answers.jobs()
    result = rows.replaced(
        lambda block, own: update(block, own, answers.take(block)) if block in answered else own,
        stage,
    )
    answers.close()
    return result


def with_aggregates(
    rows: RecordSet,
    keyed: Keyed,
    reducers: Reducers,
    update: Callable[[int, Records, Records], Records],
    stage: str,
) -> RecordSet:
    """New records in place of `rows`, made with their groups' aggregates. Collective.

    This is a window function of SQL. `update` gets the number of a block, its records, and for each
    record that `keyed` makes of those the aggregate of its key.
    """

    def answered(asked: Records) -> Records:
        reduced, groups = _reduced(asked, reducers)
        return selected(reduced.take(groups), "key", *reducers, block=asked["block"])

    def updated(block: int, records: Records, own: Records) -> Records:
        places = np.argsort(own["key"])[renumbered(keyed(records)["key"])]
        return update(block, records, own.take(places))

    return with_groups(
        rows, lambda own: _reduced(keyed(own), reducers)[0], answered, updated, stage
    )
