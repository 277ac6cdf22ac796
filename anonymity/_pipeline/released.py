"""The columns of a release whose cells travel to the sink as numbers, and not as a payload."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ...core._arrays import Ints
from .._data.dictionary import Dictionary
from .._hierarchies.attribute import Attribute
from .._hierarchies.clip import Clip
from .records import Records, RecordSet
from .scan import Scan

STAGE = "Collecting"


@dataclass(frozen=True, eq=False)
class ReleasedColumn:
    """A column as it is published. Cell c reads `texts[c]`, on `counts[c]` rows.

    Attributes
    ----------
    values : Dictionary
        Those of the input.
    labels : list of str
        The other cells. Some may be on no row.
    counts : int64 array
    is_numeric : bool
        Whether the labels that are on a row are numbers, as means and limits are.
    """

    values: Dictionary
    labels: list[str]
    counts: Ints
    is_numeric: bool = False

    @property
    def texts(self) -> list[str | None]:
        return [*self.values.texts, *self.labels]

    @property
    def has_labels(self) -> bool:
        """Whether any is on a row."""
        return bool(self.counts[len(self.values.texts) :].any())

    def shown(self) -> tuple[pa.Array, Ints]:
        """The texts that are on some row, and for each such cell its place among them."""
        is_shown = self.counts > 0
        return pa.array(self.texts, pa.string()).filter(is_shown), np.cumsum(is_shown) - 1

    def count(self, label: str) -> int:
        """The rows with this one of the `labels`."""
        if label not in self.labels:
            return 0
        return int(self.counts[len(self.values.texts) + self.labels.index(label)])


def cell_counts(rows: RecordSet, field: str, sizes: list[int]) -> list[Ints]:
    """How many rows have each number in each of the first columns of a `field`. Collective."""

    def count(records: Records) -> list[Ints]:
        return [np.bincount(records[field][:, at], minlength=n) for at, n in enumerate(sizes)]

    return rows.total(count, STAGE) if sizes else []


def quasi_columns(
    rows: RecordSet, field: str, attributes: list[Attribute], scan: Scan, labels: list[list[str]]
) -> list[ReleasedColumn]:
    """Those whose cells are in a `field` of the records. Collective."""
    sizes = [len(each.texts) + len(own) for each, own in zip(scan.quasi, labels, strict=True)]
    columns = map(ReleasedColumn, scan.quasi, labels, cell_counts(rows, field, sizes))
    return list(map(_with_kind, columns, attributes))


def _with_kind(column: ReleasedColumn, attribute: Attribute) -> ReleasedColumn:
    is_clipped = isinstance(getattr(attribute, "hierarchy", None), Clip)
    has_numbers = attribute.has_numeric_labels or is_clipped
    return replace(column, is_numeric=has_numbers and not column.count(attribute.marker))


def recoded_columns(rows: RecordSet, scan: Scan) -> dict[int, ReleasedColumn]:
    """The kept columns that have a form, by position. Collective."""
    sizes = [len(each.cells) + len(each.labels) for each in scan.recodings.values()]
    return {
        at: ReleasedColumn(each.source, each.labels, counts, isinstance(each.form, Clip))
        for (at, each), counts in zip(
            scan.recodings.items(), cell_counts(rows, "others", sizes), strict=True
        )
    }
