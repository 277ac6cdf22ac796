"""A small summary of a column that can be made chunk by chunk: a bottom-k sketch, and counts."""

from typing import NamedTuple, Self

import numpy as np

from ...core._arrays import Ints
from .._data.column import Column
from .._data.dictionary import Dictionary
from .._data.texts import Digests, Texts, digests_of

SAMPLE = 400  # distinct values, in which a share is known to within about 5%
LARGEST_GROUP = (
    24  # rows with one value, up to which their places are kept; few households are more
)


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
    counts : dict
        How many cells have each value of the sample.
    members : uint64 array of shape (n, 3)
        The digest, the chunk and the place in it of those cells, in any order, for the values that
        have at most `LARGEST_GROUP`. A dictionary has no rows, and so none of these.
    """

    sample: dict[int, str]
    distinct: int
    cells: int
    spellings: frozenset[int]
    missing: int
    typed: bool
    counts: dict[int, int]
    members: Digests

    @classmethod
    def of(cls, texts: Texts, digests: Digests, counts: Ints, chunk: int | None = None) -> Self:
        """`digests` and `counts` are those of the distinct texts. Members need a `chunk`."""
        known = np.flatnonzero(~texts.are_missing)
        least = known[np.argsort(digests[known])[:SAMPLE]]
        sample = dict(zip(digests[least].tolist(), map(str, texts.of_codes(least)), strict=True))
        cells, spellings = int(counts[known].sum()), frozenset(digests[texts.are_missing].tolist())
        members = np.empty((0, 3), np.uint64)
        if chunk is not None and len(small := least[counts[least] <= LARGEST_GROUP]):
            places = np.flatnonzero(np.isin(texts.codes, small, kind="table")).astype(np.uint64)
            members = np.c_[digests[texts.codes[places]], np.full_like(places, chunk), places]
        sizes = dict(zip(sample, counts[least].tolist(), strict=True))
        missing = int(counts.sum()) - cells
        return cls(sample, len(known), cells, spellings, missing, texts.typed, sizes, members)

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
        counts = {x: self.counts.get(x, 0) + other.counts.get(x, 0) for x in sorted(both)[:SAMPLE]}
        small = np.array([x for x, count in counts.items() if count <= LARGEST_GROUP], np.uint64)
        members = np.r_[self.members, other.members]
        return ColumnSketch(
            {digest: both[digest] for digest in counts},
            max(self.distinct, other.distinct, len(both)),
            self.cells + other.cells,
            self.spellings | other.spellings,
            self.missing + other.missing,
            self.typed and other.typed,
            counts,
            members[np.isin(members[:, 0], small)],
        )
