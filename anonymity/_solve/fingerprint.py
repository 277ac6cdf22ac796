"""A digest of a problem, by which ranks and checkpoints know that it is the same one."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from .._table.frames import Frame


def fingerprint(parts: Iterable[Any]) -> str:
    """The digest of arrays of numbers, and of objects whose `repr` says all about them."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(ascii(part).encode() + b"\0")
    return digest.hexdigest()


def column_contents(frame: Frame, positions: Iterable[int]) -> Iterator[Any]:
    """Parts for `fingerprint` that stand for these columns."""
    for at in positions:
        try:
            column = frame.column(at)
        except (TypeError, ValueError, pa.ArrowException):
            # A kept column may hold lists and the like, which have no codes.
            yield [str(cell) for cell in frame.take(at, np.arange(frame.n_rows))]
        else:
            yield from (column.codes, column.texts)
