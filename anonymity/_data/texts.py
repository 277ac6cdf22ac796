"""A column's distinct texts in Arrow's layout, for columns that may have millions of them."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core._arrays import Flags, Ids
from ...io._missing import MISSING
from ._siphash import siphash
from .column import Column, Text

Digests = NDArray[np.uint64]
"""64-bit hashes, which stand for the same values in every chunk and on every rank."""

HASH_KEY_BYTES = 16
PUBLIC_HASH_KEY = bytes(HASH_KEY_BYTES)
NO_ID = 0  # rows without an id may all be one person's, so they share this digest


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string())


def encoded(texts: Iterable[Text]) -> pa.LargeBinaryArray:
    spelled = [None if text is None else text.encode(errors="surrogatepass") for text in texts]
    return pa.array(spelled, pa.large_binary())


def digests_of(texts: pa.LargeBinaryArray, key: bytes = PUBLIC_HASH_KEY) -> Digests:
    """Null differs from the empty text."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1]
    halves = np.frombuffer(key, "<u8").tolist()
    digests = siphash(bounds, np.frombuffer(data or b"", np.uint8), *halves)
    digests[np.asarray(texts.is_null())] = 1
    return digests


def digests_of_numbers(numbers: NDArray[np.integer], key: bytes) -> Digests:
    data, halves = numbers.astype("<u8").view(np.uint8), np.frombuffer(key, "<u8").tolist()
    return siphash(np.arange(0, len(data) + 1, 8), data, *halves)


class Texts(NamedTuple):
    """Row i reads `distinct[codes[i]]`, which is UTF-8. The other fields are as in `Column`."""

    codes: Ids
    distinct: pa.LargeBinaryArray
    are_missing: Flags
    typed: bool

    @classmethod
    def of_column(cls, column: Column) -> Self:
        are_missing = np.array(column.are_missing, bool)
        return cls(column.codes, encoded(column.texts), are_missing, column.typed)

    @classmethod
    def of_arrow(cls, cells: pa.ChunkedArray) -> Self:
        """As Arrow spells them, where no codes are declared as missing. No loop is in Python."""
        coded = pc.dictionary_encode(cells.combine_chunks(), "encode")
        codes, texts = np.asarray(coded.indices), coded.dictionary.cast(pa.large_string())
        folded = pc.utf8_lower(pc.utf8_trim_whitespace(texts.fill_null("")))
        are_missing = np.asarray(pc.is_in(folded, pa.array(MISSING, pa.large_string())))
        typed = not is_text(cells.type)
        return cls(codes, texts.cast(pa.large_binary()), are_missing, typed)

    def of_codes(self, codes: NDArray[np.integer]) -> list[Text]:
        cells = self.distinct.take(codes).to_pylist()
        return [None if data is None else data.decode(errors="surrogatepass") for data in cells]

    def of_rows(self, rows: NDArray[np.integer]) -> list[Text]:
        return self.of_codes(self.codes[rows])

    @property
    def n_bytes(self) -> int:
        return self.codes.nbytes + self.distinct.nbytes
