"""A table as chunks of consecutive rows, which threads and ranks read independently.

Together the chunks equal what `read_table` gives, wherever they end.
"""

from .config import ChunkConfig
from .opening import Input
from .table import ChunkedTable

__all__ = ["ChunkConfig", "ChunkedTable", "Input"]
