"""The one interface to the chunks of every format."""

from typing import Protocol

from ...core._runtime.executor import Executor
from ...core._runtime.mpi import merged_results, shared_errors
from .._body import Findings, notes_on
from .._columns import refuse_faults
from .._dialect import TableFile
from .snapshot import Snapshot


class ChunkReader(Protocol):
    """What a format provides, on each rank that reads it. Attributes are `ChunkedTable`'s."""

    head: TableFile
    owners: list[int]
    held_whole: bool
    lenient: bool

    def read(self, number: int) -> tuple[TableFile, Findings | None]:
        """A chunk, and for text what the notes need to know of it."""

    def path_of(self, number: int) -> str | None:
        """The file that a chunk comes from, if the input has several."""


class ChunkedTable:
    """A table that is open for reading in chunks.

    Attributes
    ----------
    head : TableFile
        The first rows, with the dialect and the notes on the layout. The same on every rank.
    owners : list of int
        The rank that may read each chunk. Chunks are in the order of the rows; there is at least
        one, and any may be empty.
    held_whole : bool
        Whether the format had to be read whole, so that rank 0 holds the table in memory.
    """

    def __init__(self, reader: ChunkReader | None, snapshot: Snapshot, executor: Executor) -> None:
        """Collective. `reader` is None on a rank that cannot read the input; rank 0 can."""
        head, owners, held_whole = executor.broadcast(
            reader and (reader.head, reader.owners, reader.held_whole)
        )
        self.head: TableFile = head
        self.owners: list[int] = owners
        self.held_whole: bool = held_whole
        self._reader, self._snapshot, self._executor = reader, snapshot, executor
        self._findings: dict[int, Findings | None] = {}

    def read(self, number: int) -> TableFile:
        """One of this rank's chunks, with places in the whole file. Any thread may ask, and again.

        Raises
        ------
        ValueError
            If the chunk is malformed, or the input has changed.
        """
        assert self._reader is not None
        with self._snapshot.unchanged(self._reader.path_of(number)):
            file, self._findings[number] = self._reader.read(number)
        refuse_faults(file.faults, self._reader.lenient)
        return file

    def finish(self) -> list[str]:
        """The notes on the whole file, once every chunk has been read. Collective.

        Raises
        ------
        ValueError
            If the input has changed since it was opened.
        """
        with shared_errors(self._executor.comm):
            if self._reader is not None:
                self._snapshot.check()
        findings = merged_results(self._executor.comm, self._findings)
        return [*self.head.notes, *notes_on(filter(None, findings.values()))]
