"""Cells as a series stores them, whichever kind of table they came from.

A part is an Arrow table with some layers for each column, named as in `text/age`:

- `text`: every cell, as the run that stored it read it;
- `kind`: for a table in memory, the Python type that each text stands for;
- `value`: the cells with their Arrow type, where they had one or their texts cannot restore them;
- `label`: whether a cell is a marker, a range or the like, and not one of the input's values.
"""

import ast
import datetime
import uuid
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...io._arrow_layouts import converted, taken
from ...io._extensions import column_at, table_of
from ...io._typed import any_as_text, holds_text, python_values, retyped
from ...io._values import Notation
from .._data.column import Column, column_of, first_rows, row_ids, text_of
from .._data.frames import ArrowFrame, Frame
from .._data.texts import encoded, is_text

TEXT, KIND, VALUE, LABEL = "text", "kind", "value", "label"
ID, K, RISK, WIDENED, PUBLISHED = "id", "k", "risk", "widened", "published"  # of the originals

Layers = dict[str, Any]
"""Arrow arrays of one column, by layer."""


def _pandas(name: str) -> Any:
    return getattr(import_module("pandas"), name)


def _interval(text: str) -> Any:
    closed = {"[)": "left", "(]": "right", "[]": "both", "()": "neither"}[text[0] + text[-1]]
    return _pandas("Interval")(*ast.literal_eval(text[1:-1]), closed)


_NUMPY = [f"{kind}{bits}" for kind in ("int", "uint", "float") for bits in (8, 16, 32, 64)]
_READERS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in _NUMPY if name != "float8"},
    **{each.__name__: each.fromisoformat for each in (datetime.date, datetime.time)},
    "datetime": datetime.datetime.fromisoformat,
    "datetime64": np.datetime64,
    "str": str,
    "str_": str,
    "bytes": str.encode,
    "int": int,
    "float": lambda text: float(text or "nan"),
    "bool": lambda text: text == "True",
    "complex": complex,
    "Decimal": lambda text: Decimal(text or "NaN"),
    "UUID": uuid.UUID,
    "Timestamp": lambda text: _pandas("Timestamp")(text),
    "Timedelta": lambda text: _pandas("Timedelta")(text),
    "Period": lambda text: _pandas("Period")(text),
    "Interval": _interval,
    "NoneType": lambda _: None,
    "NAType": lambda _: _pandas("NA"),
    "NaTType": lambda _: _pandas("NaT"),
}
_SURE = {"str", "int", "float", "bool", "NoneType"}  # their texts always restore them
_UNKNOWN = "?"


def _value(kind: str, text: str | None) -> Any:
    """The text itself, if it restores no value of that kind."""
    with suppress(KeyError, ValueError, TypeError, SyntaxError, OverflowError, ImportError):
        value = _READERS[kind](text)
        if kind in _SURE or text_of(value) == text:
            return value
    return text


def _kind(value: Any, text: str | None) -> str:
    kind = type(value).__name__
    return kind if kind in _SURE or type(_value(kind, text)).__name__ == kind else _UNKNOWN


def texts_of(frame: Frame, at: int) -> Any:
    """The text layer of a column."""
    if (cells := frame._arrow(at)) is not None and is_text(cells.type):
        return cells.cast(pa.large_string())
    column = frame.any_column(at)
    return encoded(column.texts).view(pa.large_string()).take(column.codes)


def layers_of(frame: Frame, at: int, with_types: bool = False) -> Layers:
    """`with_types` is for cells that must come back as they are, and not only read the same."""
    layers, is_arrow = {TEXT: texts_of(frame, at)}, isinstance(frame, ArrowFrame)
    if is_arrow and with_types:
        layers[VALUE] = column_at(frame.table, at)
    if is_arrow and is_text(frame.table.field(at).type):
        return layers
    column = frame.any_column(at)
    kinds = list(map(_kind, column.values, column.texts))
    layers[KIND] = pa.array(kinds, pa.string()).take(column.codes)
    if _UNKNOWN in kinds and VALUE not in layers:
        with suppress(pa.ArrowException, TypeError, ValueError, OverflowError):
            layers[VALUE] = pa.array(column.values, from_pandas=True).take(column.codes)
    return layers


def part_of(columns: Mapping[str, Layers], **others: Any) -> pa.Table:
    arrays = {
        f"{layer}/{name}": cells for name, own in columns.items() for layer, cells in own.items()
    } | {name: pa.array(cells) for name, cells in others.items()}
    fields = [pa.field(name, cells.type) for name, cells in arrays.items()]
    return table_of(list(arrays.values()), fields)


def layers_in(part: pa.Table, name: str) -> Layers:
    places = {x: part.schema.get_field_index(f"{x}/{name}") for x in (TEXT, KIND, VALUE, LABEL)}
    return {layer: column_at(part, at) for layer, at in places.items() if at >= 0}


def _coded(cells: pa.ChunkedArray) -> tuple[Any, list[str | None]]:
    coded = pc.dictionary_encode(cells.cast(pa.large_binary()).combine_chunks(), "encode")
    texts = [
        x if x is None else x.decode(errors="surrogatepass") for x in coded.dictionary.to_pylist()
    ]
    return np.asarray(coded.indices), texts


def restored(layers: Layers) -> tuple[Any, list[Any]]:
    """The cells as Python's objects: a code for each, and the value of each code."""
    codes, texts = _coded(layers[TEXT])
    if KIND not in layers:
        return codes, texts
    numbers, kinds = _coded(layers[KIND])
    rows = first_rows(pairs := row_ids([codes, numbers], len(codes)))
    values = [_value(str(kinds[numbers[row]]), texts[codes[row]]) for row in rows.tolist()]
    if _UNKNOWN in kinds and VALUE in layers:
        typed = zip(python_values(taken(layers[VALUE], rows)), numbers[rows], values, strict=True)
        values = [own if kinds[kind] == _UNKNOWN else value for own, kind, value in typed]
    return pairs, values


def with_type(layers: Layers, kind: pa.DataType) -> pa.ChunkedArray | None:
    """The cells with an Arrow type, unless one of them would change by that."""
    own = layers.get(VALUE)
    if own is not None and own.type == kind:
        return own
    if is_text(kind):
        return layers[TEXT].cast(kind)
    texts = layers[TEXT] if own is None or holds_text(own.type) else any_as_text(own)
    cells = retyped(texts.cast(pa.string()).combine_chunks(), kind)
    if pa.types.is_dictionary(kind) and not kind.ordered and cells.type == kind.value_type:
        with suppress(pa.ArrowException):
            cells = converted(cells, kind)
    return pa.chunked_array([cells]) if cells.type == kind else None


def common_type(parts: Callable[[], Iterable[Layers]], present: pa.DataType) -> pa.DataType:
    """The type that all `parts` of a column had, or else one that holds them all, at worst text."""
    stored = list(dict.fromkeys(x[VALUE].type if VALUE in x else None for x in parts()))
    if len(stored) == 1 and stored[0] is not None:
        return stored[0]
    for kind in (present, *filter(None, stored)):
        for each in (kind, kind.value_type) if pa.types.is_dictionary(kind) else [kind]:
            if all(with_type(layers, each) is not None for layers in parts()):
                return each
    return pa.string()


def plainly_spelled(texts: Any) -> Any:
    """Without what a change of type adds: 31.0 is 31, midnight is its day, and null is empty."""
    for pattern, replacement in [
        (r"^(-?\d+)\.0+$|^(-?\d+\.\d*[1-9])0+$", r"\1\2"),
        (r"^(\d{4}-\d\d-\d\d)[ T]00:00:00$", r"\1"),
        ("^True$", "true"),
        ("^False$", "false"),
    ]:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts.fill_null("")


class StoredFrame(ArrowFrame):
    """A part, whose columns read as they did when it was stored.

    Parameters
    ----------
    part : pyarrow.Table
    names : sequence
        Of the frame's columns.
    stored : dict
        For the positions that are used, the name of the column in the part. The others are empty.
    notations : dict
        By that name, the fields of a `Notation`.
    """

    def __init__(
        self,
        part: pa.Table,
        names: Sequence[Hashable],
        stored: Mapping[int, str],
        notations: Mapping[str, Any],
    ) -> None:
        self._layers = {at: layers_in(part, name) for at, name in stored.items()}
        self._notations = {at: Notation(**notations[name]) for at, name in stored.items()}
        empty = {TEXT: pa.nulls(len(part), pa.string())}
        texts = [self._layers.get(at, empty)[TEXT] for at in range(len(names))]
        super().__init__(pa.table(texts, list(map(str, names))), names, "the series")

    def notation_of(self, at: int) -> Notation:
        return replace(self._notations.get(at, self.notation), **self.settled.get(at, {}))

    def _arrow(self, at: int) -> Any:
        is_plain = KIND not in self._layers.get(at, ()) and not self.notation_of(at).missing
        return super()._arrow(at) if is_plain else None

    def _column(self, at: int) -> Column:
        if at not in self._layers:
            return super()._column(at)
        column = column_of(self.names[at], *restored(self._layers[at]))
        return replace(column, notation=self.notation_of(at))
