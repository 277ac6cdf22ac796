"""The parts of a table on which levels are judged. They follow from its set of rows alone.

In a thin random sample everyone would look rare, and coarse levels would win. So the table is
partitioned, and some of its partitions are taken whole.
"""

from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...core._arrays import Ids
from .._data.column import row_digests
from .._models.secret import Secret
from .._solvers.config import SolverConfig
from .group_by import aggregate
from .partition import partition
from .persons import View
from .records import Records, RecordSet, selected, with_fields
from .risks import ones
from .schema import Schema

STAGE = "Sampling"


class LevelSample(NamedTuple):
    """Every rank has the same `parts`, and each of their rows stands for `scale` rows."""

    parts: list[Records]
    scale: float
    slots: Ids | None  # of their view


def level_sample(view: View, schema: Schema, k_max: int, solver: SolverConfig) -> LevelSample:
    """`schema` tells which rows are near. Collective."""
    schema, config = schema.folded(view.slots), view.records.context.config.levels
    rows = _renumbered_rows(view.records, schema, k_max)
    n_rows = rows.n_rows
    wanted = min(max(n_rows // config.one_in, config.min_rows), config.max_rows)
    context = rows.context
    cuts = replace(context.config.partition, rows=config.part_rows if n_rows > wanted else n_rows)
    rows.context = replace(context, config=replace(context.config, partition=cuts))
    # Nothing of these partitions is published, so their lots need not be secret.
    partitions = partition(rows, schema, k_max, Secret(0), solver)
    sizes = partitions.map(len, STAGE)
    # Neighbouring partitions are alike, so even steps give a stratified sample.
    count = -(-len(sizes) * min(wanted, n_rows) // n_rows)
    chosen = {list(sizes)[(2 * at + 1) * len(sizes) // (2 * count)] for at in range(count)}

    def part(block: int, _: object) -> Records:
        records = partitions.read(block)
        return records.take(np.lexsort((records["row"], records["k"], *records["codes"].T[::-1])))

    jobs = dict.fromkeys(sorted(chosen & partitions.jobs().keys()), 1)
    parts = list(context.executor.run_and_share(part, jobs, STAGE).values())
    partitions.close()
    return LevelSample(parts, n_rows / sum(map(len, parts)), view.slots)


def _renumbered_rows(records: RecordSet, schema: Schema, k_max: int) -> RecordSet:
    """What the solver reads of the rows, which are numbered in the order of their digests.

    Without persons, l or t, a frequent record keeps only the copies that others may need.
    """
    context, config = records.context, records.context.config
    most = records.n_rows if schema.is_constrained else config.levels.copies_per_k * k_max

    def keyed(own: Records) -> Records:
        ids = own["ids"][:, : int(schema.has_persons)]
        key = row_digests([*own["codes"].T, own["k"], *own["compared"].T, *ids.T], len(own))
        return selected(own, "codes", "k", "compared", ids=ids, key=key, count=ones(own))

    distinct = aggregate(records, keyed, {"count": np.add}, STAGE)
    sizes = distinct.map(lambda own: int(np.minimum(own["count"], most).sum()), STAGE)
    starts = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))
    n_rows, step = sum(sizes.values()), config.max_chunk_rows
    rows = RecordSet(context, context.executor.round_robin(-(-n_rows // step)), n_rows)

    def expand(block: int, own: Records) -> None:
        ends = starts[block] + np.cumsum(np.minimum(own["count"], most))
        own = selected(own, "codes", "k", "compared", "ids")
        for start in range(starts[block], ends[-1], step):
            numbers = np.arange(start, min(start + step, ends[-1]))
            copies = own.take(np.searchsorted(ends, numbers, "right"))
            rows.scatter(numbers // step, with_fields(copies, row=numbers))

    distinct.drain(expand, STAGE)
    rows.deliver()
    return rows
