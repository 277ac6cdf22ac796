"""What the published sampling weights do to weighted estimates of the kept columns."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...io._numbers import read_column
from .._data.texts import digests_of
from .group_by import aggregate
from .records import Records, RecordSet, concatenated, packed, selected
from .scan import Scan
from .weights import STAGE, SampleWeights

MOST_CODES = 20  # a column of so few different numbers may well hold the codes of categories


class Estimate(NamedTuple):
    """A weighted estimate from a kept column, with the true weights and with the published ones.

    It is the "mean" of a column of numbers, or else the "share" of the value that moves most.
    """

    column: Hashable
    statistic: str
    before: float
    after: float

    @property
    def change(self) -> float:
        """Of a mean, relative to the larger of the two; of a share, in all rows."""
        whole = max(abs(self.before), abs(self.after)) if self.statistic == "mean" else 1
        return abs(self.after - self.before) / whole if whole else 0.0


def weight_warning(name: Hashable, estimates: Sequence[Estimate]) -> str:
    said = (
        f"the published weights in {name!r} do not depend on the secret draw, but can still hint "
        "at what the weights were built from, such as a region or a stratum"
    )
    moves = []
    for statistic, measure in (("mean", "%"), ("share", " points")):
        if own := [each for each in estimates if each.statistic == statistic]:
            worst = max(own, key=lambda each: each.change)
            moves.append(f"a {statistic} by {100 * worst.change:.2f}{measure} ({worst.column!r})")
    if not moves:
        return said
    return (
        f"{said}. Among weighted estimates of kept columns, they move at most {' and '.join(moves)}"
    )


def weighted_estimates(rows: RecordSet, scan: Scan, weights: SampleWeights) -> list[Estimate]:
    """From the fields `weight` and `published_weight`, and the texts of `scan`. Collective."""

    def in_units(own: Records) -> Records:
        units = weights.in_units(np.c_[own["weight"], own["published_weight"]])
        return selected(own, "row", units=units)

    chunks = scan.by_chunk(rows, in_units, STAGE)
    estimates = [_estimate(chunks, scan, at) for at in scan.roles.kept]
    chunks.close()
    return estimates


def _estimate(chunks: RecordSet, scan: Scan, at: int) -> Estimate:
    marks = "." if scan.sketches[at].typed else scan.template.notation_of(at).decimal or ".,"
    if at in scan.recodings:
        marks = scan.recodings[at].published.notation.decimal or marks

    def by_value(own: Records) -> Records:
        chunk = int(scan.chunks_of(own["row"][0]))
        texts = scan.texts.read(chunk)[0][at]
        units, cells = (
            np.zeros((len(texts.distinct), 2), np.int64),
            texts.distinct.view(pa.large_string()),
        )
        np.add.at(units, texts.codes[own["row"] - scan.offsets[chunk]], own["units"])
        numbers = np.column_stack([np.asarray(read_column(cells, mark)["value"]) for mark in marks])
        return packed(
            key=digests_of(texts.distinct),
            units=units,
            numbers=numbers,
            is_known=~texts.are_missing,
        )

    def figures(own: Records) -> Records:
        known, units = own[own["is_known"]], own["units"]
        return packed(
            count=np.array([len(known)]),
            sums=(known["numbers"][:, :, None] * known["units"][:, None]).sum(axis=0)[None],
            known=known["units"].sum(axis=0)[None],
            total=units.sum(axis=0)[None],
            moved=units[[np.abs(np.diff(units)).argmax()]],
        )

    values = aggregate(chunks, by_value, {"units": np.add}, STAGE)
    buckets, name = concatenated(list(values.map(figures, STAGE).values())), scan.template.names[at]
    values.close()
    known = buckets["known"].sum(axis=0)
    if buckets["count"].sum() > MOST_CODES and known.all():
        # A value that is no number under a decimal mark has made that mark's sums NaN.
        for before, after in (buckets["sums"].sum(axis=0) / known).tolist():
            if math.isfinite(before):
                return Estimate(name, "mean", before, after)
    moved = buckets["moved"][np.abs(np.diff(buckets["moved"])).argmax()]
    return Estimate(name, "share", *(moved / buckets["total"].sum(axis=0)).tolist())
