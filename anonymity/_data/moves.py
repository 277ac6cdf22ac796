"""Dates moved by whole days, in the type that their column has."""

from datetime import UTC, date, datetime, timedelta, timezone
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core._arrays import Ints
from ...io._arrow_layouts import converted, has_narrow_index, is_extension, plain
from ...io._typed import from_text


class Moves(NamedTuple):
    """Of one column. A day has 24 hours, so intervals survive any change of the clocks.

    Attributes
    ----------
    days : int64 array of shape (n_rows,)
        0 for a cell that stays, since it is missing.
    texts : Arrow array of n_rows strings
        Each cell after the move, or null if it stays.
    is_in_utc : bool
        Whether the texts are in UTC, in place of their own offsets from it.
    """

    days: Ints
    texts: pa.Array
    is_in_utc: bool

    def of_arrow(self, column: pa.ChunkedArray) -> pa.ChunkedArray:
        kind = column.type
        if pa.types.is_dictionary(kind):
            # The new values are more than the old ones, and in no declared order.
            index = pa.int32() if has_narrow_index(kind) else kind.index_type
            return converted(self.of_arrow(plain(column)), pa.dictionary(index, kind.value_type))
        if is_extension(kind):
            new, old = from_text(self.texts, kind).storage, converted(column, kind.storage_type)
            return kind.wrap_array(pc.coalesce(new, old))
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            unit: Any = getattr(kind, "unit", "ms" if kind == pa.date64() else "D")
            counts, steps = f"int{kind.bit_width}", self.days.astype("m8[D]").astype(f"m8[{unit}]")
            return pc.add_checked(column.cast(counts), steps.astype(counts)).cast(kind)
        cells = plain(column)
        return converted(pc.coalesce(self.texts.cast(cells.type), cells), kind)

    def of_objects(self, values: NDArray[Any]) -> NDArray[Any]:
        cells = zip(values.tolist(), self.days.tolist(), self.texts.to_pylist(), strict=True)
        moved = (self._value(value, days, text) if days else value for value, days, text in cells)
        return np.fromiter(moved, object, len(values))

    def _value(self, value: Any, days: int, text: str) -> Any:
        if isinstance(value, str | bytes):
            return text if isinstance(value, str) else text.encode()
        if isinstance(value, Number):
            kind: Any = type(value)
            return kind(text)
        if isinstance(value, np.datetime64):
            return value + np.timedelta64(days, "D")
        if isinstance(value, datetime) and value.tzinfo is not None:
            # Python would add to the local time. A fixed offset from UTC tells the true season.
            zone = UTC if self.is_in_utc and isinstance(value.tzinfo, timezone) else value.tzinfo
            return (value.astimezone(UTC) + timedelta(days)).astimezone(zone)
        # A period of pandas has a frequency, and anything else is known only by its text.
        is_time = isinstance(value, date) or hasattr(value, "freq")
        return value + timedelta(days) if is_time else text
