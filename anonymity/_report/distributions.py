"""How one column's values are distributed before and after a release."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ints
from .._hierarchies.attribute import Attribute
from .._hierarchies.means import Means
from .._pipeline.anonymized import Anonymized
from .._pipeline.records import Records, RecordSet
from .._pipeline.released import ReleasedColumn
from .bars import bars_of
from .categories import nearest_values

Counts = NDArray[np.float64]


def distributions(
    rows: RecordSet, anonymized: Anonymized, labels: Sequence[Mapping[str, str]]
) -> list[dict[str, Any]]:
    """Of each quasi-identifier, whose values have these `labels` in the file. Collective."""
    scan = anonymized.scan

    def count(own: Records) -> list[Ints]:
        # Each person counts for one value only, so that no bar can be one person's many rows.
        codes = own["codes"] if scan.roles.person is None else own["codes"][own["is_first"]]
        return [
            np.bincount(codes[:, at], minlength=len(c.texts)) for at, c in enumerate(scan.quasi)
        ]

    attributes, people = anonymized.schema.attributes, rows.total(count, "Reporting")
    rows_before = (each.counts for each in scan.quasi)
    columns = zip(attributes, anonymized.columns, rows_before, people, labels, strict=True)
    return [_distribution(*each, scan.k_range) for each in columns]


def _distribution(
    attribute: Attribute,
    released: ReleasedColumn,
    before: Ints,
    people: Ints,
    labels: Mapping[str, str],
    k_range: tuple[int, int],
) -> dict[str, Any]:
    """The bars of a quasi-identifier, and how many of its cells are masked and generalised.

    Each bar counts rows `before`, cells that still show such a value (`after`), and a share of
    the `generalised` cells, each of which is spread evenly over the values that it stands for.
    A mean counts for the value that is nearest to it.
    """
    column, cells = attribute.source, Counter[str | None]()
    for cell in np.flatnonzero(released.counts).tolist():
        cells[released.texts[cell]] += int(released.counts[cell])
    masked, published = cells.pop(attribute.marker, 0), set(cells)
    is_exact = attribute.column is column
    shown = [is_exact or missing for missing in column.are_missing]
    exact = np.array(
        [cells.pop(text, 0) if own else 0 for text, own in zip(column.texts, shown, strict=True)]
    )
    wider = {str(text): count for text, count in cells.items()}
    spread = (
        _nearest(wider, attribute) if isinstance(attribute, Means) else _spread(wider, attribute)
    )
    return {
        "masked_cells": masked,
        "generalised_cells": sum(wider.values()),
        "distribution": [
            {
                "kind": bar.kind,
                "label": bar.label,
                **({} if bar.code is None else {"code": bar.code}),
                "before": int(before[bar.values].sum()),
                "after": int(exact[bar.values].sum()),
                "generalised": round(float(spread[bar.values].sum()), 2),
            }
            for bar in bars_of(attribute, people, k_range, published, labels)
        ],
    }


def _nearest(cells: dict[str, int], means: Means) -> Counts:
    """For each value, the `cells` whose mean is nearer to it than to any other."""
    nearest = nearest_values(means, list(cells))
    return np.bincount(nearest, list(cells.values()), means.n_values).astype(np.float64)


def _spread(cells: dict[str, int], attribute: Attribute) -> Counts:
    """For each value of the source, its share of the generalised `cells`."""
    ordinals = attribute.source_ordinals()
    values_below = np.r_[0, np.cumsum(np.bincount(ordinals))]
    steps = np.zeros(len(values_below))
    for text, count in cells.items():
        starts, ends = np.transpose(attribute.admitted(text) or [])
        share = count / (values_below[ends] - values_below[starts]).sum()
        steps[starts] += share
        steps[ends] -= share
    return np.cumsum(steps).clip(0)[ordinals]
