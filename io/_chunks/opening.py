"""Opening an input: which format it has, and which ranks read it."""

from contextlib import ExitStack
from dataclasses import replace

from ...core._runtime.config import active_config
from ...core._runtime.executor import Executor
from ...core._runtime.mpi import broadcast_object, guarded, unguarded
from .._atomic import StrPath
from .._formats import TEXT, format_of
from .._options import Options
from .._text import Encoding, detect_encoding, is_folder, source_name, transcode
from .config import ChunkConfig
from .snapshot import Snapshot
from .storage import FileBytes, Spool, open_in_place, open_unpacked
from .table import ChunkedTable, ChunkReader
from .text import TextReader
from .whole import WholeReader


class Input:
    """What `read_table` can read, unpacked and ready to be laid out as a table.

    Making one is collective. The ranks share the chunks of UTF-8 text and of Parquet that all of
    them see. Any other input is read by rank 0 alone.

    Parameters
    ----------
    path : path
        A file or a folder of Parquet files; "-" is standard input.
    executor : Executor
    files : ExitStack
        It closes the input, and the temporary files of its tables.
    spill_dir : path, optional
        For those. By default the system's folder.

    Attributes
    ----------
    format : str
    """

    def __init__(
        self, path: StrPath, executor: Executor, files: ExitStack, spill_dir: StrPath | None = None
    ) -> None:
        self._path, self._executor, self._files, self._spill_dir = path, executor, files, spill_dir
        self._raw: FileBytes | None = None
        with guarded(executor.comm) as comm:
            self._snapshot, kind, in_place = Snapshot(path), "Parquet", True
            if executor.rank == 0 and not is_folder(path):
                with self._snapshot.unchanged():
                    self._raw, in_place = open_unpacked(path, spill_dir, files)
                    kind = format_of(self._raw)
            self.format, self._in_place = broadcast_object(comm, (kind, in_place))

    def table(self, options: Options, memory_limit: float | None = None) -> ChunkedTable:
        """The input under these options. It may be asked again, with others. Collective.

        Raises
        ------
        ValueError
            On all ranks, for a fault in the file as a whole or in its first rows.
        MemoryError
            If the format must be read whole, and that would pass `memory_limit`, in bytes.
        """
        name, kind, raw, snapshot = source_name(self._path), self.format, self._raw, self._snapshot
        options.check_for(kind, name)
        # Every rank learns of a fault here, and can then go on to other options.
        with guarded(unguarded(self._executor.comm)) as comm, snapshot.unchanged():
            ranks, encoding = replace(self._executor, comm=comm), None
            if raw is not None and kind == TEXT:
                encoding = detect_encoding(raw, name, options.encoding)
            encoding = ranks.broadcast(encoding)
            is_direct = kind == "Parquet" or (encoding is not None and encoding.name == "utf-8")
            is_shared = self._in_place and is_direct and _all_see(snapshot, ranks)
            reader = None
            if is_shared or ranks.rank == 0:
                ranks = ranks if is_shared else ranks.alone()
                reader = self._reader(options, encoding, ranks, memory_limit)
        return ChunkedTable(reader, snapshot, self._executor)

    def _reader(
        self, options: Options, encoding: Encoding | None, ranks: Executor, limit: float | None
    ) -> ChunkReader:
        config, name, raw = active_config(ChunkConfig), source_name(self._path), self._raw
        if encoding is not None:
            raw = open_in_place(self._path, self._files) if raw is None else raw
            if encoding.name == "utf-8":
                text = replace(raw, start=encoding.start)
            else:
                text = Spool(self._spill_dir, self._files).append(transcode(raw, encoding, name))
            return TextReader(text, encoding, name, options, ranks, config)
        if self.format == "Parquet":
            from .parquet import ParquetReader

            copy = None if self._in_place else raw
            return ParquetReader(name, copy, options, ranks, config, self._spill_dir, self._files)
        assert raw is not None
        return WholeReader(raw, self.format, name, options, ranks, config, limit)


def _all_see(snapshot: Snapshot, executor: Executor) -> bool:
    """Whether the input's name leads to the same files on every rank. Collective."""
    if executor.size == 1:
        return True
    seen = executor.allgather(snapshot.fingerprint())
    return seen[0] is not None and all(each == seen[0] for each in seen)
