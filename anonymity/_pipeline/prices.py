"""Make the search's prices dual feasible on the whole table, a bucket of its records at a time.

Take some disjoint groups of columns. A pattern that suppresses no column of a group admits only
people who agree on the group, and a round that puts those in one bucket meets it there. One that
suppresses a column of every group costs at least their lightest weights together, and no price is
above that.
"""

import math
from functools import partial

import numpy as np

from ...core._arrays import Floats
from ...core._runtime.executor import Tick
from .._data.column import renumbered, row_digests, row_ids
from .._solvers.bound import lowered_prices, paid_in_all
from .config import BoundConfig
from .records import Records, RecordSet, with_fields
from .schema import Schema

STAGE = "Checking prices"


def in_order(records: Records) -> Records:
    """Lowering prices depends on the order of the records, which a block does not keep."""
    alike = row_ids([*records["codes"].T, renumbered(records["k"])], len(records))
    return records.take(np.lexsort([records["price"], records["people"], records["count"], alike]))


def _groups(
    shares: Floats, weights: Floats, n_records: int, highest: float, config: BoundConfig
) -> list[list[int]]:
    """Each just fine enough for a bucket, if its columns are independent.

    `shares` has for each column that of its commonest value.
    """
    groups, group, agreeing = list[list[int]](), list[int](), float(n_records)
    for at in np.argsort(shares, kind="stable").tolist():
        if len(groups) == config.max_rounds or sum(weights[g].min() for g in groups) >= highest:
            break
        if weights[at] > 0 and shares[at] < 1:
            group, agreeing = [*group, at], agreeing * shares[at]
            if agreeing <= config.max_agreeing * config.bucket_records:
                groups, group, agreeing = [*groups, group], [], n_records
    return groups


def bound_by_prices(distinct: RecordSet, n_records: int, schema: Schema) -> float | None:
    """None unless every record has a price, and all can be checked. Collective."""
    context, sizes = distinct.context, [len(each.source.texts) for each in schema.attributes]
    executor, config, weights = context.executor, context.config.bound, schema.weights
    highest = np.max(list(distinct.map(lambda own: own["price"].max(), STAGE).values()))
    if np.isnan(highest):
        return None
    counts = distinct.total(
        lambda own: [np.bincount(own["codes"][:, at], minlength=n) for at, n in enumerate(sizes)],
        STAGE,
    )
    shares = np.array([each.max() / n_records for each in counts])
    if not (groups := _groups(shares, weights, n_records, highest, config)):
        return None
    cap = sum(weights[group].min() for group in groups)
    owners = executor.round_robin(-(-n_records // config.bucket_records))
    rounds = [RecordSet(context, owners, n_records) for _ in groups]

    def send(turn: int, records: Records) -> None:
        digests = row_digests(records["codes"].T[groups[turn]], len(records))
        rounds[turn].scatter(digests % np.uint64(len(owners)), records)

    def check(turn: int, bucket: int, tick: Tick) -> float:
        own = in_order(rounds[turn].take(bucket))
        problem, counts = schema.problem_of(own), own["count"].copy()
        if (prices := lowered_prices(problem, counts, np.minimum(own["price"], cap), tick)) is None:
            return math.nan
        if turn + 1 < len(groups):
            send(turn + 1, with_fields(own, price=prices))
        return paid_in_all(counts, prices)

    distinct.each(lambda _, records: send(0, records), STAGE)
    total = 0.0
    for turn, buckets in enumerate(rounds):
        if not math.isnan(total):
            buckets.deliver()
            sums = executor.run_and_share(partial(check, turn), buckets.jobs(), STAGE)
            total = math.fsum(sums.values())
        buckets.close()
    return None if math.isnan(total) else total
