"""NumPy, pandas and Arrow tables behind one interface, so that a release is of its input's kind."""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core._arrays import Ids, Ints
from ...io._arrow_layouts import taken
from ...io._columns import find_column
from ...io._dialect import Dialect
from ...io._extensions import UUID, column_at, extension_name, table_of, type_of_field
from ...io._typed import can_lack_text, text_fault
from ...io._values import Notation
from .column import (
    SMALL_BYTES,
    Column,
    column_of,
    decoded,
    from_arrow,
    from_numpy,
    text_of,
)
from .moves import Moves
from .numbers import boxed_numbers, typed_numbers
from .texts import Texts, is_text

# polars hands over the addresses of objects, and 128 bits in a format of its own.
_ONLY_IN_POLARS = "Object", "Int128", "UInt128"


class Frame(ABC):
    """A table whose columns are addressed by position.

    If it is the text of a file, `dialect` says which types the columns had there.
    """

    def __init__(self, table: Any, names: Sequence[Hashable], what: str):
        self.table = table
        self.names = list(names)
        self.n_rows = len(table)
        self.positions = {name: at for at, name in enumerate(self.names)}
        self.what, self.counts = what, Counter(self.names)
        self.notation, self.missing = Notation(), dict[int, list[str]]()
        self.dialect = Dialect()
        # What a column's true dates have settled, which its shifted ones may leave open.
        self.settled: dict[int, dict[str, Any]] = {}

    def declare(self, notation: Notation, missing: Any) -> None:
        """Say how the columns are written, and which codes mean "missing" in each."""
        if missing is not None and not isinstance(missing, Mapping):
            raise TypeError(
                f"missing must be a dict such as {{'age': [-99, 999]}}, not {missing!r}"
            )
        self.notation = notation
        for name, codes in (missing or {}).items():
            many = isinstance(codes, Iterable) and not isinstance(codes, str | bytes)
            texts = (text_of(code) or "" for code in (codes if many else [codes]))
            self.missing.setdefault(self.find(name), []).extend(texts)

    def check_unique(self, positions: Iterable[int]) -> None:
        """Columns of one name are a fault only if one of them is used."""
        for name in self.named(list(positions)):
            if (count := self.counts[name]) > 1:
                raise ValueError(f"{self.what} has {count} columns named {name!r}; rename them")

    def find(self, name: Any) -> int:
        """The position of a column, whatever the case of its name and the spaces around it."""
        if not isinstance(name, Hashable) or isinstance(name, bool | np.bool_):
            raise TypeError(f"a column is given by its name, not by {name!r}")
        if name in self.positions:
            return self.positions[name]
        if not isinstance(name, str):
            raise ValueError(f"there is no column {name!r}; give columns by name, not by position")
        return find_column([str(known) for known in self.names], name)

    @abstractmethod
    def _column(self, at: int) -> Column: ...

    def column(self, at: int) -> Column:
        """Refuses values whose text, which a release may show, would not mean what they do."""
        column = self._column(at)
        if (kind := self._arrow_type(at)) is not None and can_lack_text(kind):
            texts = pa.array([text or "" for text in column.texts], pa.large_string())
            if fault := text_fault(kind, texts):
                raise column.error(fault[0], f"{fault[1]}; convert the column, or keep or drop it")
        return replace(column, notation=self.notation_of(at))

    def _arrow_type(self, at: int) -> pa.DataType | None:
        return None

    def notation_of(self, at: int) -> Notation:
        notation = self.notation.of_column(self.dialect, str(self.names[at]))
        return replace(notation, missing=self.missing.get(at, ()), **self.settled.get(at, {}))

    def any_column(self, at: int) -> Column:
        """`column`, also for a type that has no place among the quasi-identifiers."""
        try:
            return replace(self._column(at), notation=self.notation_of(at))
        except (TypeError, ValueError, OverflowError, pa.ArrowException):
            rows = np.arange(self.n_rows)
            return column_of(self.names[at], rows, [str(cell) for cell in self.take(at, rows)])

    def texts(self, at: int, any_spelling: bool = False) -> Texts:
        """Quicker than `any_column` where most values differ.

        With `any_spelling`, floats and times need not read as they do there.
        """
        if not self.missing.get(at) and (cells := self._arrow(at)) is not None:
            is_spelled_alike = is_text(cells.type) or pa.types.is_integer(cells.type)
            is_measure = pa.types.is_float64(cells.type) or pa.types.is_timestamp(cells.type)
            if is_spelled_alike or (is_measure and any_spelling):
                return Texts.of_arrow(cells)
        return Texts.of_column(self.any_column(at))

    def _arrow(self, at: int) -> Any:
        """The column as a chunked Arrow array, if it is stored like one."""
        return None

    def named(self, positions: Sequence[int]) -> tuple[Hashable, ...]:
        return tuple(self.names[at] for at in positions)

    def like(self, table: Any) -> "Frame":
        """Another table with these columns, written in the same way."""
        frame = frame_of(table, self.what)
        frame.notation, frame.missing, frame.dialect = self.notation, self.missing, self.dialect
        frame.settled = self.settled
        return frame

    def rows(self, rows: slice | Ints) -> "Frame":
        return self.like(getattr(self.table, "iloc", self.table)[rows])

    @abstractmethod
    def select(self, positions: list[int]) -> Any:
        """A table of this kind with some of the columns."""

    @property
    @abstractmethod
    def types(self) -> list[str]: ...

    @abstractmethod
    def take(self, at: int, rows: Ints | Ids) -> Any:
        """Some rows of a column, with its type.

        Categories without an order are listed anew, since theirs would give away the input's.
        """

    @abstractmethod
    def moved(self, moves: Mapping[int, Moves]) -> Any:
        """A table like this one, in which the dates of some columns are moved."""

    @abstractmethod
    def assemble(self, parts: dict[int, Any]) -> Any:
        """A table of this kind that holds nothing but the given columns."""

    def mixed(self, at: int, column: Column, labels: list[str], cells: Ids) -> Any:
        """A column whose `cells` number the values of `column` and, after those, `labels`."""
        return np.fromiter([*column.values, *labels], object)[cells]

    def numbers(self, at: int, column: Column, texts: pa.Array, cells: Ints) -> Any:
        """A column whose `cells` number these `texts` of numbers, with its type if that fits."""
        return np.fromiter(boxed_numbers(texts, column), object)[cells]

    def exact(self, at: int, column: Column, cells: Ids) -> Any:
        """`mixed` without labels, and so with the type of this frame, whose row i has value i.

        Each value has one spelling, since a person's own, such as -0.0, would mark their row.
        """
        return self.mixed(at, column, [], cells)


class NumpyFrame(Frame):
    def __init__(self, table: NDArray[Any], what: str):
        if table.ndim != 2:
            raise ValueError(f"{what} must have two dimensions, not the shape {table.shape}")
        super().__init__(table, range(table.shape[1]), what)

    def find(self, name: Any) -> int:
        if isinstance(name, bool) or not isinstance(name, Integral):
            raise TypeError(f"the columns of an array are given by position, not by {name!r}")
        if not -len(self.names) <= int(name) < len(self.names):
            raise ValueError(f"there is no column {name}: the array has {len(self.names)}")
        return int(name) % len(self.names)

    def _column(self, at: int) -> Column:
        return from_numpy(at, self.table[:, at])

    def select(self, positions: list[int]) -> Any:
        return self.table[:, positions]

    @property
    def types(self) -> list[str]:
        return [self.table.dtype.kind]

    def take(self, at: int, rows: Ints | Ids) -> Any:
        return self.table[:, at][rows]

    def moved(self, moves: Mapping[int, Moves]) -> Any:
        if (dtype := self.table.dtype).kind == "M":
            table = self.table.astype(np.promote_types(dtype, "M8[D]"))
            for at, own in moves.items():
                table[:, at] += own.days.astype("m8[D]")
            return table
        table = self.table.astype(object)
        for at, own in moves.items():
            table[:, at] = own.of_objects(table[:, at])
        # A date may have become longer than the array's strings.
        return table.astype(dtype.kind if dtype.kind in "US" else dtype)

    def assemble(self, parts: dict[int, Any]) -> Any:
        released = np.empty((len(next(iter(parts.values()))), len(parts)), object, order="F")
        for at, part in enumerate(parts.values()):
            # NumPy's own conversion to objects would respell short floats and dates.
            plain = part.dtype.kind not in "fcMm" or part.dtype == np.float64
            released[:, at] = part if plain else np.fromiter(part, object)
        return released.astype(str) if self.table.dtype.kind == "U" else released


class PandasFrame(Frame):
    def rows(self, rows: slice | Ints) -> Frame:
        positions = range(len(self.names))
        if isinstance(rows, slice) or all(self._arrow_type(at) is None for at in positions):
            return super().rows(rows)
        return self.like(self.assemble({at: self.take(at, rows) for at in positions}))

    def select(self, positions: list[int]) -> Any:
        return self.table.iloc[:, positions]

    def _arrow_type(self, at: int) -> pa.DataType | None:
        dtype = self._dtypes[at]
        return dtype.pyarrow_dtype if isinstance(dtype, sys.modules["pandas"].ArrowDtype) else None

    @cached_property
    def _dtypes(self) -> list[Any]:
        return list(self.table.dtypes)

    def _arrow(self, at: int) -> Any:
        series = self.table.iloc[:, at]
        if self._arrow_type(at) is not None:
            return decoded(_chunked(series))
        is_string = getattr(series.dtype, "storage", None) == "pyarrow" and series.dtype.type is str
        is_plain = series.dtype in (np.int64, np.float64) or series.dtype.kind == "M"
        return decoded(_chunked(series)) if is_string or is_plain else None

    @property
    def types(self) -> list[str]:
        return list(map(str, self._dtypes))

    def _column(self, at: int) -> Column:
        series = self.table.iloc[:, at]
        if isinstance(series.dtype, np.dtype) and series.dtype.kind not in "Mm":
            return from_numpy(self.names[at], series.to_numpy())
        # pandas gives UUIDs as bytes, on which their pseudonyms rest.
        if (kind := self._arrow_type(at)) is not None and extension_name(kind) != UUID:
            return from_arrow(self.names[at], _chunked(series))
        try:
            codes, distinct = series.array.factorize(use_na_sentinel=False)
        except (TypeError, NotImplementedError):
            return from_numpy(self.names[at], series.to_numpy(object))
        return column_of(self.names[at], codes, list(distinct))

    def take(self, at: int, rows: Ints | Ids) -> Any:
        series = self.table.iloc[:, at]
        if self._arrow_type(at) is not None:
            cells = _taken(_chunked(series), rows)
            return type(series)(type(series.array)(cells), name=series.name)
        series = series.take(rows).reset_index(drop=True)
        if series.dtype == "category" and not series.cat.ordered:
            used = series.cat.remove_unused_categories().cat.categories
            try:
                return series.cat.set_categories(used.sort_values())
            except TypeError:
                return series.cat.set_categories(sorted(used, key=repr))
        return series

    def moved(self, moves: Mapping[int, Moves]) -> Any:
        table = self.table.copy(deep=False)
        for at, own in moves.items():
            series = table.iloc[:, at]
            if self._arrow_type(at) is not None:
                series = type(series)(type(series.array)(own.of_arrow(_chunked(series))))
            elif series.dtype.kind == "M":
                series = series + own.days.astype("m8[D]").astype("m8[s]")
            else:
                # The list of categories has the true dates.
                dtype = "category" if series.dtype == "category" else series.dtype
                series = type(series)(own.of_objects(series.astype(object).to_numpy()), dtype=dtype)
            table.isetitem(at, series.set_axis(table.index))
        return table

    def mixed(self, at: int, column: Column, labels: list[str], cells: Ids) -> Any:
        pandas = sys.modules["pandas"]
        dtype = self._dtypes[at]
        dtype = dtype if isinstance(dtype, pandas.StringDtype) else object
        values = pandas.Series(np.fromiter([*column.values, *labels], object), dtype=dtype)
        return values.take(cells).reset_index(drop=True)

    def numbers(self, at: int, column: Column, texts: pa.Array, cells: Ints) -> Any:
        dtype, series = self._dtypes[at], sys.modules["pandas"].Series
        if dtype in (object, "category"):
            objects = series(super().numbers(at, column, texts, cells))
            # Beside a missing value, pandas would make floats of whole numbers.
            return objects if texts.null_count else objects.infer_objects()
        values = typed_numbers(texts, kind := pa.array(self.table.iloc[:0, at]).type)
        own = series(values.to_pylist(), dtype=dtype if values.type == kind else float)
        return own.take(cells).reset_index(drop=True)

    def exact(self, at: int, column: Column, cells: Ids) -> Any:
        dtype = self._dtypes[at]
        if isinstance(dtype, np.dtype) and dtype.kind in "Of":
            return self.mixed(at, column, [], cells).astype(dtype)
        return self.take(at, cells)

    def assemble(self, parts: dict[int, Any]) -> Any:
        released = sys.modules["pandas"].concat(parts.values(), axis=1)
        released.columns = self.table.columns[list(parts)]
        released.attrs = {}
        return released


class ArrowFrame(Frame):
    def rows(self, rows: slice | Ints) -> Frame:
        if isinstance(rows, slice):
            return super().rows(rows)
        return self.like(self.assemble({at: self.take(at, rows) for at in range(len(self.names))}))

    def select(self, positions: list[int]) -> Any:
        return self.table.select(positions)

    @property
    def types(self) -> list[str]:
        return list(map(str, self.table.schema.types))

    def _arrow_type(self, at: int) -> pa.DataType:
        return type_of_field(self.table.field(at))

    def _arrow(self, at: int) -> Any:
        return decoded(column_at(self.table, at))

    def _column(self, at: int) -> Column:
        return from_arrow(self.names[at], column_at(self.table, at))

    def take(self, at: int, rows: Ints | Ids) -> Any:
        return _taken(column_at(self.table, at), rows)

    def moved(self, moves: Mapping[int, Moves]) -> Any:
        table = self.table
        for at, own in moves.items():
            column = self.assemble({at: own.of_arrow(column_at(table, at))})
            table = table.set_column(at, column.field(0), column[0])
        return table

    def mixed(self, at: int, column: Column, labels: list[str], cells: Ids) -> Any:
        texts = [*column.texts, *labels]
        large = max(len(text or "") for text in texts) * 4 * len(cells) >= 2**31
        large = large or pa.types.is_large_string(self.table.column(at).type)
        return pa.array(texts, pa.large_string() if large else pa.string()).take(cells)

    def numbers(self, at: int, column: Column, texts: pa.Array, cells: Ints) -> Any:
        return typed_numbers(texts, self._arrow_type(at)).take(cells)

    def exact(self, at: int, column: Column, cells: Ids) -> Any:
        if pa.types.is_floating(kind := self._arrow_type(at)):
            return pa.array(column.values, kind).take(cells)
        return self.take(at, cells)

    def assemble(self, parts: dict[int, Any]) -> Any:
        return table_of(list(parts.values()), list(map(self.table.field, parts)))


def _chunked(series: Any) -> pa.ChunkedArray:
    return pa.table([pa.array(series)], [""])[0]


def _taken(column: pa.ChunkedArray, rows: Ints | Ids) -> pa.ChunkedArray:
    kind = column.type
    is_limited = kind in (pa.string(), pa.binary(), pa.string_view(), pa.binary_view())
    if not is_limited or (plain := decoded(column)).type == kind:
        return taken(column, rows)
    # Arrays that are small enough for the column's own type.
    plain, ends = (
        plain.combine_chunks(),
        np.cumsum(np.asarray(pc.binary_length(plain).fill_null(0))[rows]),
    )
    runs = np.split(rows, np.flatnonzero(np.diff(ends // (SMALL_BYTES // 2))) + 1)
    return pa.chunked_array([plain.take(run).cast(kind) for run in runs])


def stacked(tables: Sequence[Any]) -> Any:
    """Tables of one kind and with the same columns, one after the other."""
    first = tables[0]
    if len(tables) == 1:
        return first
    if isinstance(first, np.ndarray):
        return np.concatenate(tables)
    if isinstance(first, pa.Table):
        return pa.concat_tables(tables, promote_options="permissive")
    pandas = sys.modules["pandas"]
    whole = pandas.concat(tables, ignore_index=True)
    for at in range(whole.shape[1]):
        # pandas would make objects of categories that are not listed alike.
        kinds = [table.dtypes.iloc[at] for table in tables]
        if all(kind == "category" for kind in kinds) and whole.dtypes.iloc[at] != "category":
            whole.isetitem(at, whole.iloc[:, at].astype("category"))
    return whole


def _is_frame(table: Any, library: str) -> bool:
    """Arrow imports pandas on first use, so another thread may be in the middle of that."""
    return isinstance(table, getattr(sys.modules.get(library), "DataFrame", ()))


def frame_of(table: Any, what: str = "table") -> Frame:
    if _is_frame(table, "pandas"):
        return PandasFrame(table, table.columns, what)
    if isinstance(table, np.ma.MaskedArray):
        return NumpyFrame(np.array(table.tolist(), object), what)
    if isinstance(table, np.ndarray):
        return NumpyFrame(np.asarray(table), what)
    if isinstance(table, list | tuple):
        return NumpyFrame(np.array(table, object), what)
    if _is_frame(table, "polars"):
        for name, dtype in table.schema.items():
            if str(dtype) in _ONLY_IN_POLARS:
                raise TypeError(
                    f"column {name!r} of {what} is of type {dtype}, which Arrow does not have; "
                    "convert it to text, or drop it"
                )
    if hasattr(table, "__arrow_c_stream__"):
        table = table if isinstance(table, pa.Table) else pa.table(table)
        return ArrowFrame(table, table.column_names, what)
    raise TypeError(
        f"{what} must be a 2-D NumPy array, a pandas DataFrame or an Arrow table, "
        f"not {type(table).__name__}"
    )
