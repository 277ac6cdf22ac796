"""A small summary of a column that can be made chunk by chunk: a bottom-k sketch, and counts."""

from typing import NamedTuple, Self

import numpy as np

from ...core._arrays import Ints
from .._data.column import Column
from .._data.dictionary import Dictionary
from .._data.texts import Digests, Texts, digests_of

SAMPLE = 400  # distinct values, in which a share is known to within about 5%


class ColumnSketch(NamedTuple):
    """It depends on neither the order of the rows nor their chunks.

    Attributes
    ----------
    sample : dict
        The `SAMPLE` values with the least digests, by those. None of them is missing.
    distinct, cells : int
        How many values and cells are not missing. Once sketches with full samples have been
        merged, `distinct` is only a lower bound.
    spellings : frozenset
        The digests of the missing values.
    missing : int
        How many cells have one of those.
    typed : bool
        As in `Column`.
    """

    sample: dict[int, str]
    distinct: int
    cells: int
    spellings: frozenset[int]
    missing: int
    typed: bool

    @classmethod
    def of(cls, texts: Texts, digests: Digests, counts: Ints) -> Self:
        """`digests` and `counts` are those of the distinct texts."""
        known = np.flatnonzero(~texts.are_missing)
        least = known[np.argsort(digests[known])[:SAMPLE]]
        sample = dict(zip(digests[least].tolist(), map(str, texts.of_codes(least)), strict=True))
        cells, spellings = int(counts[known].sum()), frozenset(digests[texts.are_missing].tolist())
        return cls(sample, len(known), cells, spellings, int(counts.sum()) - cells, texts.typed)

    @classmethod
    def of_column(cls, column: Column) -> Self:
        texts = Texts.of_column(column)
        counts = np.bincount(column.codes, minlength=len(column.texts))
        counts = column.counts if isinstance(column, Dictionary) else counts
        return cls.of(texts, digests_of(texts.distinct), counts)

    @property
    def is_full(self) -> bool:
        return len(self.sample) == SAMPLE

    def merged(self, other: Self) -> "ColumnSketch":
        both = self.sample | other.sample
        return ColumnSketch(
            {digest: both[digest] for digest in sorted(both)[:SAMPLE]},
            max(self.distinct, other.distinct, len(both)),
            self.cells + other.cells,
            self.spellings | other.spellings,
            self.missing + other.missing,
            self.typed and other.typed,
        )
