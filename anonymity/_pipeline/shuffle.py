"""The sixth step: the release in secret order, by a distributed sort on keyed random numbers.

A row's number depends on the key and on its place in the input alone. Buckets are equal ranges of
those numbers, so neither a row's bucket nor its place tells of its partition, chunk or rank. A
row's new cells come from its partition and its payload from its chunk, and they meet in the bucket.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ints
from ...core._runtime.executor import Tick
from .._data.frames import frame_of
from .._models.secret import Secret
from .records import Records, RecordSet, grouped, selected
from .scan import Scan
from .spill import SpillBuffer

STAGE = "Shuffling"
_HALF = np.uint64(32)  # bits of a random number


class Bucket(NamedTuple):
    """Consecutive rows of the release.

    Attributes
    ----------
    cells : array of shape (n, width)
        The fields of the records that `Shuffled` was given, side by side.
    payloads : list of tables
        Empty if the source has no payload.
    order : int64 array of shape (n,)
        The position of each row in those tables, taken one after the other.
    """

    cells: NDArray[Any]
    payloads: list[Any]
    order: Ints

    @classmethod
    def joined(cls, buckets: Sequence["Bucket"]) -> "Bucket":
        starts = accumulate((len(each.order) for each in buckets), initial=0)
        return cls(
            np.concatenate([each.cells for each in buckets]),
            [table for each in buckets for table in each.payloads],
            np.concatenate([b.order + start for b, start in zip(buckets, starts, strict=False)]),
        )


class Shuffled:
    """Bucket b comes before b + 1 in the release, and is on the rank b modulo their number.

    Making one is collective, and uses up `rows` and the payload of `scan`. `fields` gives the
    width of each field with cells.
    """

    def __init__(
        self, rows: RecordSet, fields: Mapping[str, int], scan: Scan, n_buckets: int, secret: Secret
    ) -> None:
        context, self._secret, self.n_buckets = rows.context, secret, n_buckets
        owners, self._width = context.executor.round_robin(n_buckets), sum(fields.values())
        self._cells, self._payloads = RecordSet(context, owners, rows.n_rows), SpillBuffer(context)
        shortened = scan.removed.jobs() if scan.removed else {}

        def send_payload(chunk: int, _: Tick) -> None:
            if (table := scan.payload.take(chunk)[0]) is not None:
                frame, numbers = frame_of(table), np.arange(*scan.offsets[chunk : chunk + 2])
                if scan.removed is not None and chunk in shortened:
                    remaining = np.flatnonzero(~np.isin(numbers, scan.removed.read(chunk)["row"]))
                    frame, numbers = frame.rows(remaining), numbers[remaining]
                for bucket, places in grouped(self._buckets(numbers)):
                    some = frame.table if n_buckets == 1 else frame.rows(places).table
                    self._payloads.put(bucket, (chunk, some), getattr(some, "nbytes", 0))

        def send_cells(_: int, own: Records) -> None:
            parts = [own[name] for name, width in fields.items() if width]
            cells = np.hstack(parts or [np.empty((len(own), 0), np.uint8)])
            self._cells.scatter(self._buckets(own["row"]), selected(own, "row", cells=cells))

        rows.drain(send_cells, STAGE)
        context.executor.run(send_payload, dict.fromkeys(scan.payload.blocks(), 1), STAGE)
        scan.payload.close()
        self._cells.deliver()
        self._payloads.deliver(owners)
        self._filled = self._cells.jobs()

    def _buckets(self, rows: Ints) -> NDArray[np.uint64]:
        if self.n_buckets == 1:
            return np.zeros(len(rows), np.uint64)
        return (self._secret.words_for(rows) >> _HALF) * np.uint64(self.n_buckets) >> _HALF

    def take(self, number: int) -> Bucket:
        """One of this rank's buckets. Any thread may call this."""
        if number not in self._filled:
            return Bucket(np.empty((0, self._width), np.uint8), [], np.empty(0, np.int64))
        records = self._cells.take(number)
        # The payloads are in the order of the input.
        by_row = np.argsort(records["row"])
        order = np.argsort(self._secret.words_for(records["row"][by_row]), kind="stable")
        payloads = sorted(self._payloads.take(number), key=lambda part: part[0])
        return Bucket(records.take(by_row[order])["cells"], [table for _, table in payloads], order)
