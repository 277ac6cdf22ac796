"""Things that wait for a later step, perhaps on another rank: in memory, or else on disk."""

import math
import os
import pickle
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

import numpy as np

from ...core._runtime import mpi
from ...core._runtime.resources import release_free_memory
from ...io._atomic import StrPath

WAITING_SHARE = 1 / 4
"""Of the memory, for rows between two steps. The rest is for the steps, and for the bound."""
ROUND_BYTES = 2**23
"""What a rank sends at once. It bounds the copies in flight, and is large beside the latency."""


class Storage(ExitStack):
    """The memory of a run, of which its mail shares a part. Leaving it closes their files."""

    def __init__(self, folder: StrPath | None = None) -> None:
        super().__init__()
        self.folder, self.room, self.left = folder, math.inf, math.inf
        self.lock = threading.Lock()

    def limit(self, room: float) -> None:
        self.room, self.left = room, WAITING_SHARE * room


class _Held(NamedTuple):
    thing: Any
    size: int


class _Spilled(NamedTuple):
    offset: int
    size: int


class SpillBuffer:
    """Numbered boxes. Any thread may fill or empty them; the order within a box is arbitrary."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._boxes: dict[int, list[_Held | _Spilled]] = defaultdict(list)
        self._file: IO[bytes] | None = None
        self._end = 0

    def put(self, box: int, thing: Any, size: int) -> None:
        storage = self._storage
        with storage.lock:
            if size <= storage.left:
                storage.left -= size
                self._boxes[box].append(_Held(thing, size))
                return
        data = memoryview(pickle.dumps(thing, pickle.HIGHEST_PROTOCOL))
        try:
            with storage.lock:
                # It is for its owner alone and has no name, so even a killed job leaves nothing.
                self._file = self._file or storage.enter_context(
                    tempfile.TemporaryFile(buffering=0, dir=storage.folder)  # noqa: SIM115
                )
                entry, self._end = _Spilled(self._end, len(data)), self._end + len(data)
                self._boxes[box].append(entry)
            while data:
                data = data[os.pwrite(self._file.fileno(), data, sum(entry) - len(data)) :]
        except OSError as error:
            folder = storage.folder or tempfile.gettempdir()
            raise OSError(
                error.errno,
                f"rows cannot be spilled to {folder} ({error.strerror}); free some space there, "
                "or name another folder with spill_dir=DIR",
            ) from error

    def _opened(self, entry: _Held | _Spilled) -> Any:
        if isinstance(entry, _Held):
            return entry.thing
        assert self._file is not None
        data = bytearray()
        while len(data) < entry.size:
            data += os.pread(self._file.fileno(), entry.size - len(data), entry.offset + len(data))
        return pickle.loads(data)

    def read(self, box: int) -> list[Any]:
        return [self._opened(entry) for entry in self._boxes.get(box, ())]

    def _drained(self, box: int) -> Iterator[_Held | _Spilled]:
        entries = self._boxes.pop(box, [])
        while entries:
            if isinstance(entry := entries.pop(), _Held):
                with self._storage.lock:
                    self._storage.left += entry.size
            yield entry

    def take(self, box: int) -> list[Any]:
        return [self._opened(entry) for entry in self._drained(box)]

    def drop(self, box: int) -> None:
        list(self._drained(box))

    def close(self) -> None:
        """Give back the memory and the disk, as soon as nothing more is needed."""
        for entries in self._boxes.values():
            self._storage.left += sum(entry.size for entry in entries if isinstance(entry, _Held))
        self._boxes.clear()
        if self._file is not None:
            self._file.close()
        release_free_memory()

    def deliver(self, comm: mpi.Comm | None, owners: Sequence[int]) -> None:
        """Move each box to the rank that owns it. Every rank calls this."""
        if comm is None:
            return
        # Ranks start at different boxes, so that they do not all send to one.
        boxes = sorted(self._boxes, key=lambda box: (box - comm.rank) % len(owners))
        leaving = (
            (box, self._opened(entry), entry.size)
            for box in boxes
            if owners[box] != comm.rank
            for entry in self._drained(box)
        )
        is_unfinished = True
        while is_unfinished:
            parcels: list[list[Any]] = [[] for _ in range(comm.size)]
            size = 0
            while size < ROUND_BYTES and (item := next(leaving, None)) is not None:
                parcels[owners[item[0]]].append(item)
                size += item[2]
            outgoing = [mpi.pickled(parcel) if parcel else None for parcel in parcels]
            del parcels
            for data in mpi.exchange(comm, outgoing):
                for item in () if data is None else pickle.loads(data.data):
                    self.put(*item)
            is_unfinished = any(comm.allgather(size >= ROUND_BYTES))

    def sort_into(self, boxes: np.ndarray, records: np.ndarray) -> None:
        """Put each of the records in the box that is given for it."""
        for box, rows in grouped(boxes):
            self.put(box, some := records[rows], some.nbytes)


def grouped(numbers: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each number that occurs, with its places in rising order."""
    small = numbers.astype(np.min_scalar_type(numbers.max(initial=0)))
    order, ends = np.argsort(small, kind="stable"), np.cumsum(np.bincount(small))
    for number, rows in enumerate(np.split(order, ends[:-1]) if len(numbers) else ()):
        if len(rows):
            yield number, rows
