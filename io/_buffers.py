"""Bytes for Arrow's readers."""

from typing import Any

import pyarrow as pa


def arrow_copy(data: Any) -> pa.Buffer:
    """A copy in Arrow's own memory.

    A reader's thread may be the last to let go of its input. Freeing a Python object there needs
    the GIL, and asking for that while the interpreter exits aborts the process.
    """
    view = memoryview(data).cast("B")
    buffer = pa.allocate_buffer(len(view))
    memoryview(buffer).cast("B")[:] = view
    return buffer
