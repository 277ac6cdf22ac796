"""Text files of blank-separated numbers, split by Arrow, with errors that name the line."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core._adjacency import MAX_VERTICES
from ...core._arrays import Floats, Ints
from ...core._runtime.resources import require_memory
from .._columns import shown
from .._numbers import read_column


@dataclass(frozen=True)
class Words:
    """Some lines of a file: row i is line `lines[i]`, with `counts[i]` words from `starts[i]`."""

    name: str
    words: pa.Array
    starts: Ints
    counts: Ints
    lines: Ints

    @classmethod
    def split(cls, data: bytes, name: str, comment: str) -> "Words":
        """All lines but those that begin with one of the characters in `comment`."""
        require_memory(10 * len(data), f"reading {name}", "build the graph from arrays instead")
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").removesuffix(b"\n")
        lines = pc.split_pattern(pa.array([data], pa.large_binary()), "\n").flatten()
        lines = pc.ascii_trim_whitespace(lines.cast(pa.large_string()))
        kept = ~pc.match_substring_regex(lines, f"^[{comment}]").to_numpy(zero_copy_only=False)
        split = pc.ascii_split_whitespace(lines)
        offsets = split.offsets.to_numpy().astype(np.int64)
        counts = np.diff(offsets) * (pc.binary_length(lines).to_numpy() > 0)
        return cls(name, split.values, offsets[:-1][kept], counts[kept], np.flatnonzero(kept) + 1)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Words":
        return replace(
            self, starts=self.starts[rows], counts=self.counts[rows], lines=self.lines[rows]
        )

    def row(self, row: int) -> list[str]:
        return self.words.slice(self.starts[row], min(self.counts[row], 20)).to_pylist()

    def error(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.name}, line {self.lines[row]}: {problem}")

    def expect(self, valid: NDArray[np.bool_], form: str) -> None:
        """Refuse the first line that is not `valid`."""
        for row in np.flatnonzero(~valid)[:1]:
            raise self.error(row, f"expected {form}, found {shown(' '.join(self.row(row)))}")

    def header(self, skip: int, sizes: range, form: str) -> list[int]:
        """The whole numbers of the first line, after `skip` words."""
        if not len(self):
            raise ValueError(f"{self.name} ends before its header, {form}")
        words = self.row(0)[skip:]
        whole = all(word.isascii() and word.isdigit() and len(word) < 100 for word in words)
        self[:1].expect(np.array([whole and len(words) in sizes]), form)
        return [int(word) for word in words]

    def check_size(self, n: int) -> None:
        """Refuse a header, the first line, that declares more vertices than can be held."""
        if n > MAX_VERTICES:
            raise self.error(
                0, f"the header declares {n:,} vertices; the limit is {MAX_VERTICES:,}"
            )
        try:
            require_memory(64 * n, f"a graph of {n:,} vertices", "check the header")
        except MemoryError as error:
            raise self.error(0, str(error)) from None

    def check_count(self, declared: int, found: int, things: str) -> None:
        if declared != found:
            raise self.error(
                0,
                f"the header declares {declared:,} {things}, but the file has {found:,}; "
                "it is incomplete, or the header is wrong",
            )

    def vertices(self, positions: Ints, n: int) -> Ints:
        """The words at `positions`, which are numbers from 1 to n, as numbers from 0."""
        need = f"a vertex number from 1 to {n}"
        numbers = self._numbers(positions, pa.int64())
        self._check(positions, (numbers >= 1) & (numbers <= n) & (numbers % 1 == 0), need)
        return numbers.astype(np.int64) - 1

    def weights(self, positions: Ints) -> Floats:
        numbers = self._numbers(positions, pa.float64())
        self._check(positions, np.isfinite(numbers), "a finite number")
        return numbers

    def _numbers(self, positions: Ints, usual: pa.DataType) -> NDArray:
        """NaN stands for a word that is none."""
        words = self.words.take(positions)
        try:
            return words.cast(usual).to_numpy()
        except pa.ArrowInvalid:
            # These formats group no thousands, so a comma can only be a locale's decimal mark.
            return read_column(pc.replace_substring(words, ",", "."), ".")["value"].to_numpy()

    def _check(self, positions: Ints, valid: NDArray[np.bool_], need: str) -> None:
        for position in positions[~valid][:1]:
            row = int(np.searchsorted(self.starts, position, side="right")) - 1
            raise self.error(row, f"{shown(self.words[position].as_py())} is not {need}")
