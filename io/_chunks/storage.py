"""Bytes on disk: an input that is read in place, and temporary files for one that cannot be."""

import gzip
import os
import sys
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from io import BufferedIOBase
from threading import Lock
from typing import BinaryIO

from .._atomic import StrPath
from .._limits import check_size
from .._text import GZIP_MAGIC, gzip_errors, source_name

_COPY_BYTES = 2**20  # at a time; more is no faster


@dataclass(frozen=True)
class FileBytes:
    """A `ByteSource` for any number of threads: an open file from `start` to `stop`."""

    file: BinaryIO
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(len(self))
        parts = []
        while start < stop and (
            part := os.pread(self.file.fileno(), stop - start, self.start + start)
        ):
            parts.append(part)
            start += len(part)
        if start < stop:
            raise ValueError(f"{self.file.name} has become shorter")
        return b"".join(parts)


class Spool:
    """A temporary file without a name, which only its owner can read. `stack` closes it."""

    def __init__(self, folder: StrPath | None, stack: ExitStack) -> None:
        self._file = stack.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._lock = Lock()

    def append(self, blocks: Iterable[bytes]) -> FileBytes:
        """Write `blocks` one after the other. Any thread may."""
        with self._lock:
            start = self._file.tell()
            self._file.writelines(blocks)
            self._file.flush()
            return FileBytes(self._file, start, self._file.tell())


def open_in_place(path: StrPath, stack: ExitStack) -> FileBytes:
    """A regular file, which `stack` closes."""
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    return FileBytes(file, 0, os.fstat(file.fileno()).st_size)


def open_unpacked(
    path: StrPath, spill_dir: StrPath | None, stack: ExitStack
) -> tuple[FileBytes, bool]:
    """What `read_bytes` would give, and whether that is the file itself and not a copy."""
    name = source_name(path)

    def spooled(stream: BinaryIO | BufferedIOBase, packed: int | None = None) -> FileBytes:
        return Spool(spill_dir, stack).append(_checked_blocks(stream, name, packed))

    if os.fspath(path) == "-":
        raw, in_place = spooled(sys.stdin.buffer), False
    else:
        raw = open_in_place(path, stack)
        check_size(name, len(raw))
        # A pipe has no size.
        raw, in_place = (raw, True) if len(raw) else (spooled(raw.file), False)
    if raw[: len(GZIP_MAGIC)] != GZIP_MAGIC:
        return raw, in_place
    with raw.file, gzip_errors(name):
        raw.file.seek(0)
        return spooled(gzip.GzipFile(fileobj=raw.file, mode="rb"), len(raw)), False


def _checked_blocks(
    stream: BinaryIO | BufferedIOBase, name: str, packed: int | None
) -> Iterable[bytes]:
    size = 0
    while block := stream.read(_COPY_BYTES):
        size += len(block)
        check_size(name, size, packed)
        yield block
