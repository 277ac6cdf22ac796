"""The last step, in memory: the release as a table of the input's kind."""

from typing import Any

import numpy as np

from .._data.column import Column
from .._data.frames import frame_of, stacked
from .._data.pseudonyms import pseudonyms
from .run import Anonymized
from .shuffle import Bucket
from .source import TableSource

_NO_IDS = Column(None, np.empty(0, np.int32), [""], [""], False)  # for a shard without rows


def released_table(anonymized: Anonymized, source: TableSource, key: bytes, is_shard: bool) -> Any:
    """The whole release, or with `is_shard` this rank's slice. Collective.

    The payload of `source` has the kept columns and then those that become pseudonyms under `key`.
    """
    scan, executor = anonymized.scan, anonymized.rows.context.executor
    template, roles = source.template, scan.roles
    bucket = anonymized.shuffled(executor.size).take(executor.rank)
    if not is_shard and executor.size > 1:
        bucket = Bucket.joined(executor.allgather(bucket))
    parts = {}
    for place, (at, values) in enumerate(zip(roles.quasi, scan.quasi, strict=True)):
        cells, labels = bucket.cells[:, place].astype(np.int32), anonymized.columns[place].labels
        if labels:
            parts[at] = template.mixed(at, values, labels, cells)
        else:
            parts[at] = source.examples(at, values.firsts).exact(0, values, cells)
    if roles.kept or roles.pseudonyms:
        payload = frame_of(stacked(bucket.payloads or [source.empty_payload()]))
        parts |= {at: payload.take(place, bucket.order) for place, at in enumerate(roles.kept)}
        for place, at in enumerate(roles.pseudonyms, len(roles.kept)):
            ids = payload.any_column(place) if payload.n_rows else _NO_IDS
            labels, cells = pseudonyms(ids, template.notation_of(at), key)
            parts[at] = template.mixed(at, ids, labels, cells[bucket.order])
    return template.assemble(dict(sorted(parts.items())))
