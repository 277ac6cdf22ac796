"""The release in secret order: a distributed sort by keyed random numbers.

A row's number depends on the key and on its place in the input alone. Buckets are equal ranges of
those numbers, so neither a row's bucket nor its place tells of its part, its piece or its rank.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...io._values import Notation
from .._data.column import Column
from .._data.frames import Frame, frame_of, stacked
from .._data.pseudonyms import pseudonyms
from .._hierarchies.attribute import Attribute
from .._models.secret import Secret
from .spill import SpillBuffer, grouped

STREAM_ROWS = 2**14  # that get their numbers from one stream
_NO_IDS = Column(None, np.empty(0, np.int32), [""], [""], False)  # for a bucket without rows


def _sort_keys(secret: Secret, start: int, stop: int) -> NDArray[np.uint64]:
    streams = range(start // STREAM_ROWS, -(-stop // STREAM_ROWS))
    words = np.concatenate([secret.branch(number).words(STREAM_ROWS) for number in streams])
    return words[start % STREAM_ROWS :][: stop - start]


def scatter(
    table: Any, cells: NDArray[Any], start: int, secret: Secret, n_buckets: int, mail: SpillBuffer
) -> None:
    """Post the rows of a piece, which begins at row `start`, each with its new cells."""
    frame, keys = frame_of(table), _sort_keys(secret, start, start + len(cells))
    buckets = (keys >> np.uint64(32)) * np.uint64(n_buckets) >> np.uint64(32)
    for bucket, rows in grouped(buckets):
        some = frame if n_buckets == 1 else frame.rows(rows)
        size = some.n_bytes + len(rows) * (keys.itemsize + cells[0].nbytes)
        mail.put(bucket, (start, keys[rows], cells[rows], some.table), size)


def gather(
    fragments: list[Any],
    empty: Frame,
    quasi: dict[int, tuple[Attribute, list[str]]],
    identifiers: dict[int, Notation],
    key: bytes,
) -> Any:
    """One bucket as a table. `quasi` has the places of those columns, with their labels.

    The `identifiers` become pseudonyms under the `key`.
    """
    fragments.sort(key=lambda fragment: fragment[0])
    nothing = 0, np.empty(0, np.uint64), np.empty((0, len(quasi)), np.uint8), empty.table
    _, keys, cells, tables = zip(*(fragments or [nothing]), strict=True)
    frame, order = frame_of(stacked(tables)), np.argsort(np.concatenate(keys), kind="stable")
    ids, parts = np.concatenate(cells)[order], {}
    for place, (at, (attribute, labels)) in enumerate(quasi.items()):
        if labels or not frame.has_cells(at):
            parts[at] = frame.mixed(at, attribute.source, labels, ids[:, place].astype(np.int32))
    for at, notation in identifiers.items():
        column = replace(frame.any_column(at), notation=notation) if len(order) else _NO_IDS
        labels, codes = pseudonyms(column, key)
        parts[at] = frame.mixed(at, column, labels, codes[order])
    parts |= {at: frame.take(at, order) for at in range(len(frame.names)) if at not in parts}
    return frame.assemble(dict(sorted(parts.items())))
