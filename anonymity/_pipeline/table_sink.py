"""The last step, in memory: the release as a table of the input's kind."""

from typing import Any

import numpy as np

from ...core._arrays import Ids
from .._data.column import Column
from .._data.frames import frame_of, stacked
from .._data.pseudonyms import pseudonyms
from .anonymized import Anonymized
from .released import ReleasedColumn
from .shuffle import Bucket
from .source import TableSource

_NO_IDS = Column(None, np.empty(0, np.int32), [""], [""], False)  # for a shard without rows


def released_tables(
    anonymized: Anonymized, source: TableSource, key: bytes, is_shard: bool
) -> list[Any]:
    """The release and then any filled table; with `is_shard`, this rank's slices. Collective.

    The payload of `source` has the unchanged columns, and then those that become pseudonyms under
    `key`.
    """
    executor, template = anonymized.rows.context.executor, source.template
    unchanged, identifiers = anonymized.request.unchanged, anonymized.scan.roles.pseudonyms
    bucket = anonymized.shuffled(executor.size).take(executor.rank)
    if not is_shard and executor.size > 1:
        bucket = Bucket.joined(executor.allgather(bucket))
    shared = {}
    if unchanged or identifiers:
        payload = frame_of(stacked(bucket.payloads or [source.empty_payload()]))
        shared = {at: payload.take(place, bucket.order) for place, at in enumerate(unchanged)}
        for place, at in enumerate(identifiers, len(unchanged)):
            ids = payload.any_column(place) if payload.n_rows else _NO_IDS
            labels, cells = pseudonyms(ids, template.notation_of(at), key)
            shared[at] = template.mixed(at, ids, labels, cells[bucket.order])
    tables = []
    for layout in anonymized.layouts():
        parts = shared | {
            at: _cells(source, at, column, bucket.cells[:, place].astype(np.int32))
            for at, (column, place) in layout.items()
        }
        tables.append(template.assemble(dict(sorted(parts.items()))))
    return tables


def _cells(source: TableSource, at: int, column: ReleasedColumn, cells: Ids) -> Any:
    """Collective."""
    if not column.has_labels:
        return source.examples(at, column.values.firsts).exact(0, column.values, cells)
    if column.is_numeric and column.values.typed:
        texts, places = column.shown()
        return source.template.numbers(at, column.values, texts, places[cells])
    return source.template.mixed(at, column.values, column.labels, cells)
