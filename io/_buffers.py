"""Bytes for the readers."""

from collections.abc import Iterator
from typing import Any, Protocol

import pyarrow as pa


class ByteSource(Protocol):
    """Bytes that are read by slices, so that they need not be in memory."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> bytes: ...


def blocks(source: ByteSource, start: int, stop: int, size: int) -> Iterator[bytes]:
    """`source[start:stop]`, so many bytes at a time."""
    return (source[at : min(at + size, stop)] for at in range(start, stop, size))


def arrow_copy(data: Any) -> pa.Buffer:
    """A copy in Arrow's own memory.

    A reader's thread may be the last to let go of its input. Freeing a Python object there needs
    the GIL, and asking for that while the interpreter exits aborts the process.
    """
    view = memoryview(data).cast("B")
    buffer = pa.allocate_buffer(len(view))
    memoryview(buffer).cast("B")[:] = view
    return buffer
