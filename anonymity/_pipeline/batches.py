"""Runs of neighbouring partitions, as large as the verifier's kernels can take at once."""

import numpy as np

from .records import RecordSet, selected


def batches_of(partitions: RecordSet, stage: str, *fields: str) -> RecordSet:
    """A copy in batches, sorted by `row`; with `fields`, of that and those alone. Collective."""
    context, numbers, sizes = partitions.context, dict[int, int](), [0]
    for block, size in partitions.map(len, stage).items():
        if sizes[-1] and sizes[-1] + size > context.config.report_rows:
            sizes.append(0)
        numbers[block] = len(sizes) - 1
        sizes[-1] += size
    batches = RecordSet(context, context.executor.assign(sizes), partitions.n_rows, sizes)
    partitions.each(
        lambda at, own: batches.put(numbers[at], selected(own, "row", *fields) if fields else own),
        stage,
    )
    batches.deliver()
    return batches.replaced(lambda _, records: records.take(np.argsort(records["row"])), stage)
