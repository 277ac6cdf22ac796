"""The categories in which a report tabulates a column: its bars, and the cells in them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array

from ...core._arrays import Ints
from ...io._numbers import read_column, read_number
from ...io._values import Notation
from .._data.column import Column, column_of, first_rows
from .._data.errors import CellError
from .._data.numbers import numbers_of
from .._hierarchies.attribute import Attribute
from .._hierarchies.levels import Levels
from .._hierarchies.means import Means
from .._hierarchies.rules import Bands
from .._pipeline.records import Records
from .._pipeline.released import ReleasedColumn
from .._pipeline.scan import Scan
from .._verify.means import read_means
from .bars import MAX_BARS, Bar

WHOLE = 2**12  # parts of a row; whole numbers of them have the same sum in any order
MOST_KEPT_VALUES = 2**12  # that every rank holds of a column; more must be numbers, and are banded
EDGE_DIGITS = 2  # significant ones, of those bands
NO_VALUE = -1


class Kept(NamedTuple):
    """A kept column.

    `codes_of` takes the records of a chunk, its payload and their rows in that. It gives the code
    of each one's value, or `NO_VALUE`.
    """

    attribute: Attribute
    codes_of: Callable[[Records, pa.Table, Ints], Ints]


def kept_column(scan: Scan, at: int, place: int | None, marker: str) -> Kept | None:
    """None if it has too many values to tabulate. `place` is that in the payload. Collective."""
    if place is None:
        recoding, field = scan.recodings[at], list(scan.recodings).index(at)
        codes = recoding.merged[first_rows(recoding.cells)]
        return Kept(
            Attribute(recoding.published, marker), lambda own, *_: codes[own["others"][:, field]]
        )
    name, notation, sketch = (
        scan.template.names[at],
        scan.template.notation_of(at),
        scan.sketches[at],
    )
    if sketch.distinct > MOST_KEPT_VALUES:
        return _banded(_column(name, list(sketch.sample.values()), notation), place, marker)
    own = set[str]()
    for chunk in scan.payload.blocks():
        own.update(pc.unique(scan.payload.read(chunk)[0].column(place)).to_pylist())
    column = _column(name, list(own.union(*scan.rows.context.executor.allgather(own))), notation)
    texts = pa.array(column.texts, pa.string())
    return Kept(
        Attribute(column, marker),
        lambda _, payload, rows: np.asarray(pc.index_in(payload.column(place), texts))[rows],
    )


def _column(name: Any, texts: list[str], notation: Notation) -> Column:
    return replace(column_of(name, np.arange(len(texts)), sorted(texts)), notation=notation)


def _banded(sample: Column, place: int, marker: str) -> Kept | None:
    """Numbers in bands between round quantiles of a sample. A sampled value stands for each."""
    try:
        numbers = numbers_of(sample, "", allows_limits=True).values
    except CellError:
        return None
    texts = pa.array(sample.texts, pa.string())
    readings = ((mark, np.asarray(read_column(texts, mark, True)["value"])) for mark in ".,")
    mark = next((mark for mark, own in readings if np.allclose(own, numbers)), None)
    quantiles = np.quantile(numbers, np.arange(1, MAX_BARS) / MAX_BARS, method="lower")
    edges = np.unique([float(f"{each:.{EDGE_DIGITS}g}") for each in quantiles])
    # Every band must hold a sampled value.
    bands, examples = np.unique(edges.searchsorted(numbers, "right"), return_index=True)
    edges = edges[bands[1:] - 1]
    if mark is None or not len(edges) or not np.isfinite(edges).all():
        return None
    column = sample.take(examples)

    def codes_of(_: Records, payload: pa.Table, rows: Ints) -> Ints:
        cells = pc.utf8_trim_whitespace(payload.column(place).take(rows))
        values = np.array(read_column(cells, mark, True)["value"])
        declared = (read_number(code, mark) for code in sample.notation.missing)
        is_known = ~np.isnan(values) & ~np.isin(values, [float(x.value) for x in declared if x])
        return np.where(is_known, column.codes[edges.searchsorted(values, "right")], NO_VALUE)

    ordered = replace(column, codes=np.arange(len(examples), dtype=np.int32))
    return Kept(Levels(ordered, marker, Bands(edges.tolist(), fixed=True)), codes_of)


def shares_of_values(bars: Sequence[Bar], n_values: int) -> csr_array:
    """Values x bars, with `WHOLE` where a value belongs. One more row, the last, is empty."""
    values = np.concatenate([bar.values for bar in bars])
    places = np.repeat(np.arange(len(bars)), [len(bar.values) for bar in bars])
    return csr_array((np.full(len(values), WHOLE), (values, places)), (n_values + 1, len(bars)))


def shares_of_cells(attribute: Attribute, column: ReleasedColumn, bars: Sequence[Bar]) -> csr_array:
    """Cells x bars. The row of the marker is empty, and any other that is shown adds up to `WHOLE`.

    A generalised cell is spread evenly over its values, and a mean counts as the nearest value.
    """
    n_values, n_cells = len(column.values.texts), len(column.counts)
    shown = np.flatnonzero(column.counts[n_values:]).tolist()
    labels = {n_values + at: column.labels[at] for at in shown}
    labels = {cell: text for cell, text in labels.items() if text != attribute.marker}
    exact = shares_of_values(bars, n_values)
    if isinstance(attribute, Means):
        values = np.r_[np.arange(n_values), np.full(n_cells - n_values, NO_VALUE)]
        values[list(labels)] = nearest_values(attribute, list(labels.values()))
        return exact[values]
    exact.resize(n_cells, len(bars))
    return exact + _spread(attribute, labels, bars, n_cells) if labels else exact


def nearest_values(means: Means, cells: list[str]) -> Ints:
    """For each of these different means, the code of the column's value that is nearest to it."""
    if not cells:
        return np.empty(0, np.int64)
    column = column_of(means.source.name, np.arange(len(cells)), cells)
    known = means.rising[: np.count_nonzero(means.gaps == 0)]
    middles = (means.numbers[known[1:]] + means.numbers[known[:-1]]) / 2
    return known[np.searchsorted(middles, read_means(means, column)[1][column.codes])]


def _spread(
    attribute: Attribute, labels: Mapping[int, str], bars: Sequence[Bar], n_cells: int
) -> csr_array:
    ordinals = attribute.source_ordinals()
    spans = [
        (place, *span)
        for place, text in enumerate(labels.values())
        for span in attribute.admitted(text) or ()
    ]
    places, starts, ends = np.array(spans, np.int64).reshape(-1, 3).T
    counts = np.empty((len(labels), len(bars)))
    for at, bar in enumerate(bars):
        held = np.sort(ordinals[bar.values])
        within = held.searchsorted(ends) - held.searchsorted(starts)
        counts[:, at] = np.bincount(places, within, len(labels))
    below = counts.cumsum(axis=1)
    shares = np.diff(np.rint(WHOLE * below / below[:, -1:].clip(1)), prepend=0).astype(np.int64)
    places, bins = shares.nonzero()
    cells = np.array(list(labels))[places]
    return csr_array((shares[places, bins], (cells, bins)), (n_cells, len(bars)))
