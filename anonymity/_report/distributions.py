"""How one column's values are distributed before and after a release."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ints
from .._data.column import Column
from .._data.dictionary import Dictionary
from .._data.errors import CellError
from .._data.scale import Scale, scale_of
from .._hierarchies.attribute import Attribute
from .._pipeline.records import Records, RecordSet
from .._pipeline.run import Anonymized, ReleasedColumn
from .._profiling.profile import profile_column

MAX_BARS = 12

Counts = NDArray[np.float64]
Bar = tuple[str, str | None, NDArray[np.intp]]  # kind, label, and the values that it covers


def distributions(rows: RecordSet, anonymized: Anonymized) -> list[dict[str, Any]]:
    """Of each quasi-identifier. Collective."""
    scan, marker = anonymized.scan, anonymized.request.marker

    def count(own: Records) -> list[Ints]:
        # Each person counts for one value only, so that no bar can be one person's many rows.
        codes = own["codes"] if scan.roles.person is None else own["codes"][own["is_first"]]
        return [
            np.bincount(codes[:, at], minlength=len(c.texts)) for at, c in enumerate(scan.quasi)
        ]

    people, least = rows.total(count, "Reporting"), max(2, scan.k_range[0])
    columns = scan.quasi, anonymized.schema.attributes, anonymized.columns, people
    return [_distribution(*each, marker, least) for each in zip(*columns, strict=True)]


def _distribution(
    column: Dictionary,
    attribute: Attribute,
    released: ReleasedColumn,
    people: Ints,
    marker: str,
    least: int,
) -> dict[str, Any]:
    """The bars of a quasi-identifier, and how many of its cells are masked and generalised.

    Each bar counts rows `before`, cells that still show such a value (`after`), and a share of
    the `generalised` cells, each of which is spread evenly over the values that it stands for.
    Values that fewer than `least` of the `people` hold have no bar of their own.
    """
    scale, before, cells = _scale(column), column.counts, Counter[str | None]()
    for cell in np.flatnonzero(released.counts).tolist():
        cells[released.texts[cell]] += int(released.counts[cell])
    masked = cells.pop(marker, 0)
    is_exact = attribute.column is column
    shown = [is_exact or missing for missing in column.are_missing]
    exact = np.array(
        [cells.pop(text, 0) if own else 0 for text, own in zip(column.texts, shown, strict=True)]
    )
    wider = {str(text): count for text, count in cells.items()}
    spread = _spread(wider, attribute)
    return {
        "masked_cells": masked,
        "generalised_cells": sum(wider.values()),
        "distribution": [
            {
                "kind": kind,
                "label": label,
                "before": int(before[values].sum()),
                "after": int(exact[values].sum()),
                "generalised": round(float(spread[values].sum()), 2),
            }
            for kind, label, values in _bars(column, scale, people, least)
        ],
    }


def _scale(column: Column) -> Scale | None:
    try:
        return None if profile_column(column).kind == "text" else scale_of(column)
    except CellError:
        # Only a column with ranges has to be read as numbers; this one is drawn as categories.
        return None


def _spread(cells: dict[str, int], attribute: Attribute) -> Counts:
    """For each value of the source, its share of the generalised `cells`."""
    ordinals, own = attribute.source_ordinals(), attribute.ordinals.tolist()
    finest = {
        text: [(ordinal, ordinal + 1)]
        for text, ordinal in zip(attribute.column.texts, own, strict=True)
    }
    values_below = np.r_[0, np.cumsum(np.bincount(ordinals))]
    steps = np.zeros(len(values_below))
    for text, count in cells.items():
        starts, ends = np.transpose(finest.get(text) or attribute.read(text) or [])
        share = count / (values_below[ends] - values_below[starts]).sum()
        steps[starts] += share
        steps[ends] -= share
    return np.cumsum(steps).clip(0)[ordinals]


def _bars(column: Column, scale: Scale | None, counts: NDArray[np.intp], least: int) -> list[Bar]:
    bars: list[Bar] = []
    values = np.argsort(-counts, kind="stable")
    if scale and scale.spellings:
        bars = _bins(scale, counts, least)
        values = values[scale.ordinals[values] < 0]
    own = min(MAX_BARS, int((counts[values] >= least).sum()))
    bars += [("value", column.texts[values[at]], values[at : at + 1]) for at in range(own)]
    if own < len(values):
        bars.append(("other", None, values[own:]))
    return bars


def _bins(scale: Scale, counts: NDArray[np.intp], least: int) -> list[Bar]:
    """Bins of equal width, joined with their neighbours until each holds `least` people."""
    known = scale.ordinals >= 0
    people_below = np.concatenate(
        [[0], np.cumsum(np.bincount(scale.ordinals[known], counts[known]))]
    )
    n_points = len(scale.spellings)
    if people_below[-1] < least:
        return [("other", None, np.flatnonzero(known))]
    cuts = np.searchsorted(scale.positions, np.arange(1, MAX_BARS) / MAX_BARS)
    edges = [0]
    for cut in range(1, n_points) if n_points <= 2 * MAX_BARS else cuts:
        inside = people_below[cut] - people_below[edges[-1]]
        if min(inside, people_below[-1] - people_below[cut]) >= least:
            edges.append(int(cut))
    bars: list[Bar] = []
    for low, stop in zip(edges, [*edges[1:], n_points], strict=True):
        values = np.flatnonzero((low <= scale.ordinals) & (scale.ordinals < stop))
        first, last = scale.spellings[low], scale.spellings[stop - 1]
        kind, label = ("value", first) if stop - low == 1 else ("bin", f"{first} to {last}")
        bars.append((kind, label, values))
    return bars
