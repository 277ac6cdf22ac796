"""The sizes of chunks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ChunkConfig:
    """None of these changes the table, its notes or its errors.

    Attributes
    ----------
    chunk_bytes : int
        Of text. Reading a chunk takes about ten times as much memory, and a smaller one spends
        more of its time in Python.
    chunk_cells : int
        Of a typed format. At 24 bytes for a value and its text, it matches a chunk of text.
    chunk_value_bytes : int
        Of the typed values of a chunk, which limits it where cells are long.
    head_rows : int
        Enough to show what the columns hold, and few enough to send to every rank.
    """

    chunk_bytes: int = 2**21
    chunk_cells: int = 2**20
    chunk_value_bytes: int = 2**24
    head_rows: int = 2**10

    def rows_per_chunk(self, n_rows: int, n_columns: int, n_bytes: int) -> int:
        """For a typed table of this size."""
        by_bytes = self.chunk_value_bytes * n_rows // max(n_bytes, 1)
        return max(1, min(self.chunk_cells // max(n_columns, 1), by_bytes))
