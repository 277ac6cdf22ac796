"""A column as numbered values. Cells are compared as text, and missing is one more value."""

import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core._arrays import Ids, Ints
from ...core._hashing import scrambled
from ...io._arrow_layouts import is_extension
from ...io._missing import is_missing
from ...io._typed import plain_values, python_values
from ...io._values import Notation, UnclearValueError
from .errors import CellError, UnreadableValue

Text = str | None
T = TypeVar("T")

SMALL_BYTES = 2**30  # of text or bytes; twice as many overflow Arrow's usual offsets
STRIP_ROWS = 4096  # copied column by column while they stay in the cache
DENSE_LABELS = 8  # for each row, up to which a table of all labels is quicker than sorting

_UNSIGNED = {1: pa.uint8(), 2: pa.uint16(), 4: pa.uint32(), 8: pa.uint64()}


@dataclass(frozen=True)
class Column:
    """Row i holds `values[codes[i]]`, which reads `texts[codes[i]]`.

    Values are numbered in the order of their texts, so that nothing that is published follows the
    order of the rows. `typed` says that the table held numbers or dates, not text.
    """

    name: Hashable
    codes: Ids
    texts: list[Text]
    values: list[Any]
    typed: bool
    notation: Notation = field(default_factory=Notation)

    def own_notation(self, given: Notation) -> Notation:
        """The decimal mark that was `given` is that of text alone."""
        if self.typed:
            return replace(given, decimal=".")
        # A missing value comes first, and may be a float among text.
        kinds = set(map(type, self.values[None in self.texts[:1] :]))
        has_fractions = any(issubclass(kind, float | np.floating | Decimal) for kind in kinds)
        return replace(given, is_mixed=given.is_mixed or has_fractions)

    @cached_property
    def are_missing(self) -> list[bool]:
        """For each value, whether it is a usual spelling of a missing one, or a declared code."""
        return self.own_notation(self.notation).are_missing(self.texts)

    @cached_property
    def code_of(self) -> dict[Text, int]:
        return {text: code for code, text in enumerate(self.texts)}

    def are_declared(self) -> list[bool]:
        usual = map(is_missing, self.texts)
        return [one and not other for one, other in zip(self.are_missing, usual, strict=True)]

    def read(
        self, reader: Callable[[list[str], Notation], list[T]], advice: str = ""
    ) -> tuple[list[int], list[T]]:
        """The codes of the values that are not missing, and what a reader makes of their texts."""
        codes = [code for code, missing in enumerate(self.are_missing) if not missing]
        notation = self.own_notation(self.notation)
        try:
            return codes, reader([str(self.texts[code]).strip() for code in codes], notation)
        except UnclearValueError as error:
            if error.is_ambiguous:
                raise self.error(codes[error.at], str(error)) from None
            advice = advice or "; correct it, or declare it as missing with missing= (--missing)"
            raise UnreadableValue(
                self.first_row(codes[error.at]), self.name, f"{error}{advice}"
            ) from None

    def by_code(self, codes: list[int], values: list[T], missing: T) -> list[T]:
        """A list over all values, from one over those that `read` gives."""
        known = dict(zip(codes, values, strict=True))
        return [known.get(code, missing) for code in range(len(self.texts))]

    def take(self, rows: Ints) -> "Column":
        """Some rows, with only the values that they hold."""
        held, codes = np.unique(self.codes[rows], return_inverse=True)
        texts, values = (
            [each[code] for code in held.tolist()] for each in (self.texts, self.values)
        )
        return replace(self, codes=codes.astype(np.int32), texts=texts, values=values)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def error(self, code: int, problem: str) -> CellError:
        """The error about the first cell that holds the value `code`."""
        return CellError(self.first_row(code), self.name, problem)


def text_of(value: Any) -> Text:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return None
    unequal = value != value
    if isinstance(unequal, bool | np.bool_) and unequal:
        return None
    if isinstance(value, float | np.floating) and value == 0:
        return "0.0"
    return str(value)


def precedence(value: Any) -> tuple[bool, str]:
    """Of values that read the same, such as None and NaN, the least by this stands for all."""
    return not isinstance(value, str | bytes), type(value).__name__


def column_of(name: Hashable, codes: NDArray[Any], values: Sequence[Any]) -> Column:
    """The column whose row i holds `values[codes[i]]`; values that read the same are merged."""
    texts = [text_of(value) for value in values]
    value_of = dict(zip(texts, values, strict=True))
    if len(value_of) < len(texts):
        for text, value in zip(texts, values, strict=True):
            value_of[text] = min(value, value_of[text], key=precedence)
    if isinstance(zero := value_of.get("0.0"), float | np.floating):
        value_of["0.0"] = abs(zero)
    ordered: list[Text] = [None] if None in value_of else []
    ordered += sorted(text for text in value_of if text is not None)
    number = {text: code for code, text in enumerate(ordered)}
    renumbered = np.array([number[text] for text in texts], np.int32)[codes]
    typed = not any(isinstance(value, str | bytes) for value in values)
    return Column(name, renumbered, ordered, [value_of[text] for text in ordered], typed)


def from_arrow(name: Hashable, array: Any) -> Column:
    array = decoded(array)
    if pa.types.is_nested(array.type) or is_extension(array.type):
        return column_of(name, np.arange(len(array)), python_values(array))
    if pa.types.is_floating(array.type):
        column = from_numpy(name, array.to_numpy(zero_copy_only=False))
        # NumPy has made NaN of null, which comes first.
        return replace(column, values=[None, *column.values[1:]]) if array.null_count else column
    distinct = pc.unique(array)
    codes = pc.index_in(array, distinct, skip_nulls=False)
    return column_of(name, np.asarray(codes), python_values(distinct))


def from_numpy(name: Hashable, array: NDArray[Any]) -> Column:
    array = np.ascontiguousarray(array)
    if array.dtype.kind in "iub" and array.dtype.isnative:
        return from_arrow(name, pa.array(array))
    if array.dtype.kind in "US":
        return _from_equal_bytes(name, array)
    if array.dtype.kind not in "OT":
        distinct, codes = np.unique(array, return_inverse=True)
        # Python's own floats and dates would spell a float32 or a datetime64 differently.
        plain = array.dtype == np.float64
        return column_of(name, codes, distinct.tolist() if plain else list(distinct))
    array = array.astype(object, copy=False)
    try:
        if isinstance(array[0], str):
            return from_arrow(name, pa.array(array.tolist(), pa.large_string()))
    except (pa.ArrowException, UnicodeError):
        pass
    # Cells that are one object need only be read once, and a release has few objects.
    return _from_equal_bytes(name, array)


def _from_equal_bytes(name: Hashable, array: NDArray[Any]) -> Column:
    """Hash the cells by their bytes in the array, which for objects are their addresses."""
    buffers = [None, pa.py_buffer(array.tobytes())]
    # Arrow hashes whole numbers faster than bytes.
    kind = _UNSIGNED.get(array.itemsize) or pa.binary(array.itemsize)
    codes = np.asarray(
        pc.dictionary_encode(pa.Array.from_buffers(kind, len(array), buffers)).indices
    )
    return column_of(name, codes, array[first_rows(codes)].tolist())


def decoded(array: Any) -> Any:
    """An Arrow array in a layout that can be hashed and taken from, however large it is."""
    array = plain_values(array)
    if array.type in (pa.string(), pa.binary()) and array.nbytes >= SMALL_BYTES:
        return array.cast(pa.large_string() if array.type == pa.string() else pa.large_binary())
    return array


def compact(numbers: NDArray[Any]) -> NDArray[Any]:
    return numbers.astype(np.min_scalar_type(numbers.max(initial=0)))


def row_digests(columns: Iterable[NDArray[Any]], n: int) -> NDArray[np.uint64]:
    """A 64-bit hash of each row of columns of numbers."""
    digests = np.zeros(n, np.uint64)
    for numbers in columns:
        digests = scrambled(digests ^ numbers.astype(np.uint64))
    return digests


def member_digests(own: NDArray[np.uint64], whole: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Of each row within its group, where `whole` sums the group's `scrambled` digests.

    The sum must come first: after `own` it would cancel that, in every group of one row.
    """
    return row_digests([whole, own], len(own))


def first_rows(ids: NDArray[Any]) -> Ints:
    """The first row with each id from 0 to the largest."""
    rows = np.zeros(int(ids.max(initial=-1)) + 1, np.int64)
    rows[ids[::-1]] = np.arange(len(ids) - 1, -1, -1)
    return rows


def row_ids(columns: Iterable[NDArray[Any]], n: int) -> Ids:
    """Number the distinct rows of columns of codes, in lexicographic order."""
    key, span = np.zeros(n, np.int64), 1
    for codes in columns:
        count = int(codes.max(initial=0)) + 1
        if span * count >= 2**63:
            distinct, key = np.unique(key, return_inverse=True)
            span = len(distinct)
        key *= count
        key += codes
        span *= count
    return renumbered(key)


def side_by_side(columns: Sequence[NDArray[Any]]) -> Ids:
    """Columns of codes as one row-major matrix, copied in strips that stay in the cache."""
    matrix = np.empty((len(columns[0]), len(columns)), np.int32)
    for start in range(0, len(matrix), STRIP_ROWS):
        matrix[start : start + STRIP_ROWS] = np.array(
            [c[start : start + STRIP_ROWS] for c in columns]
        ).T
    return matrix


def renumbered(labels: NDArray[Any]) -> Ids:
    """Number the distinct labels from 0, in rising order."""
    is_small = labels.dtype.kind in "iu" and len(labels) and labels.min() >= 0
    if is_small and labels.max() < DENSE_LABELS * len(labels):
        is_used = np.zeros(int(labels.max()) + 1, bool)
        is_used[labels] = True
        return np.cumsum(is_used, dtype=np.int32)[labels] - 1
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)


def places_in_runs(rising: NDArray[Any]) -> Ints:
    """How many equal labels stand before each of these sorted ones."""
    runs = renumbered(rising)
    return np.arange(len(runs)) - first_rows(runs)[runs]


def by_first_appearance(labels: NDArray[Any]) -> Ids:
    """Number the distinct labels from 0 as they occur, so that their values have no say."""
    numbers = renumbered(labels)
    return np.argsort(np.argsort(first_rows(numbers))).astype(np.int32)[numbers]
