"""Spill buffers: what waits for a later step, in memory up to a budget and else on disk."""

import math
import os
import pickle
import struct
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import IO, Any

from ...core._runtime import mpi
from ...core._runtime.executor import Executor
from ...core._runtime.resources import release_free_memory
from ...io._atomic import StrPath
from .config import PipelineConfig

ITEM_BYTES = 512  # about what Python needs to hold an item, beside its data
NOTABLE_BYTES = 2**25  # of a closed buffer, from which it pays to hand memory back to the system

_LINK = struct.Struct("qq")  # the offset and the size of an item in the file
_NO_ITEM = 0, 0


class Storage(ExitStack):
    """The bytes that all spill buffers of a process may hold. Leaving it closes their files."""

    def __init__(self, budget: float = math.inf, folder: StrPath | None = None) -> None:
        super().__init__()
        self.left, self.folder, self.lock = budget, folder, threading.Lock()
        self.has_spilled = False


@dataclass(frozen=True)
class Context:
    """Where a run works, and its constants."""

    executor: Executor
    config: PipelineConfig
    storage: Storage = field(default_factory=Storage)


class SpillBuffer:
    """Items in numbered blocks. Any thread may put or take them; their order is arbitrary.

    On disk, each item links to the one before it in its block, so no index grows in memory.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._storage = context, context.storage
        self._held: dict[int, list[tuple[Any, int]]] = defaultdict(list)
        self._last_spilled: dict[int, tuple[int, int]] = {}
        self._file: IO[bytes] | None = None
        self._end = self._n_bytes = 0

    def blocks(self) -> list[int]:
        """Those with items on this rank, rising."""
        return sorted(self._held.keys() | self._last_spilled.keys())

    def put(self, block: int, item: Any, size: int) -> None:
        storage = self._storage
        with storage.lock:
            self._n_bytes += size
            if size + ITEM_BYTES <= storage.left:
                storage.left -= size + ITEM_BYTES
                self._held[block].append((item, size))
                return
        try:
            self._spill(block, pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
        except OSError as error:
            folder = storage.folder or tempfile.gettempdir()
            raise OSError(
                error.errno,
                f"rows cannot be spilled to {folder} ({error.strerror}); free some space there, "
                "or name another folder with spill_dir=DIR",
            ) from error

    def _spill(self, block: int, pickled: bytes) -> None:
        storage = self._storage
        with storage.lock:
            # It is for its owner alone and has no name, so even a killed job leaves nothing.
            self._file = self._file or storage.enter_context(
                tempfile.TemporaryFile(buffering=0, dir=storage.folder)  # noqa: SIM115
            )
            before, size = self._last_spilled.get(block, _NO_ITEM), _LINK.size + len(pickled)
            self._last_spilled[block] = self._end, size
            end = self._end = self._end + size
            storage.has_spilled = True
        data = memoryview(_LINK.pack(*before) + pickled)
        while data:
            data = data[os.pwrite(self._file.fileno(), data, end - len(data)) :]

    def _spilled(self, link: tuple[int, int]) -> Iterator[tuple[Any, int]]:
        while link != _NO_ITEM:
            assert self._file is not None
            (offset, size), data = link, b""
            while len(data) < size:
                data += os.pread(self._file.fileno(), size - len(data), offset + len(data))
            link = _LINK.unpack_from(data)
            yield pickle.loads(memoryview(data)[_LINK.size :]), size

    def _drained(self, block: int) -> Iterator[tuple[Any, int]]:
        held = self._held.pop(block, [])
        while held:
            with self._storage.lock:
                self._storage.left += held[-1][1] + ITEM_BYTES
            yield held.pop()
        yield from self._spilled(self._last_spilled.pop(block, _NO_ITEM))

    def read(self, block: int) -> list[Any]:
        spilled = self._spilled(self._last_spilled.get(block, _NO_ITEM))
        return [item for item, _ in (*self._held.get(block, ()), *spilled)]

    def take(self, block: int) -> list[Any]:
        return [item for item, _ in self._drained(block)]

    def close(self) -> None:
        """Give back the memory and the disk, as soon as nothing more is needed."""
        self._last_spilled.clear()
        for block in self.blocks():
            self.take(block)
        if self._file is not None:
            self._file.close()
        if self._n_bytes >= NOTABLE_BYTES:
            release_free_memory()

    def deliver(self, owners: Sequence[int]) -> None:
        """Move each block to the rank that owns it, in rounds of bounded size. Collective."""
        comm, most = self._context.executor.comm, self._context.config.exchange_bytes
        if comm is None:
            return
        # Ranks start at different blocks, so that they do not all send to one.
        blocks = sorted(self.blocks(), key=lambda block: (block - comm.rank) % len(owners))
        leaving = (
            (block, *item)
            for block in blocks
            if owners[block] != comm.rank
            for item in self._drained(block)
        )
        is_unfinished = True
        while is_unfinished:
            messages: list[list[Any]] = [[] for _ in range(comm.size)]
            size = 0
            while size < most and (item := next(leaving, None)) is not None:
                messages[owners[item[0]]].append(item)
                size += item[2]
            outgoing = [mpi.pickled(message) if message else None for message in messages]
            del messages
            for data in mpi.exchange(comm, outgoing):
                for item in () if data is None else pickle.loads(data.data):
                    self.put(*item)
            is_unfinished = any(comm.allgather(size >= most))
