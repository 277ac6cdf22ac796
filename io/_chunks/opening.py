"""Opening an input: which format it has, and which ranks read it."""

from contextlib import ExitStack
from dataclasses import replace

from ...core._runtime.config import active_config
from ...core._runtime.executor import Executor
from ...core._runtime.mpi import guarded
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


def open_table(
    path: StrPath,
    options: Options,
    executor: Executor,
    *,
    for_text: Options | None = None,
    memory_limit: float | None = None,
    spill_dir: StrPath | None = None,
) -> ChunkedTable:
    """Open what `read_table` can read, for reading in chunks. Collective.

    The ranks share the chunks of UTF-8 text and of Parquet that all of them see. Any other input
    is read by rank 0 alone.

    Parameters
    ----------
    path : path
        A file or a folder of Parquet files; "-" is standard input.
    options : Options
    executor : Executor
    for_text : Options, optional
        Takes the place of `options` if the input is text.
    memory_limit : float, optional
        In bytes, for a format that must be read whole.
    spill_dir : path, optional
        For temporary files. By default the system's folder.

    Raises
    ------
    ValueError
        On all ranks, for a fault in the file as a whole or in its first rows.
    MemoryError
        If the file must be read whole, and that would pass `memory_limit`.
    """
    config, name = active_config(ChunkConfig), source_name(path)
    with ExitStack() as files:
        with guarded(executor.comm) as comm:
            ranks, snapshot = replace(executor, comm=comm), Snapshot(path)
            raw, kind, encoding, in_place = None, "Parquet", None, True
            if ranks.rank == 0 and not is_folder(path):
                with snapshot.unchanged():
                    raw, kind, encoding, in_place = _open_file(
                        path, options, for_text or options, spill_dir, files
                    )
            kind, encoding, in_place = ranks.broadcast((kind, encoding, in_place))
            is_shared = in_place and kind in (TEXT, "Parquet") and _all_see(snapshot, ranks)
            ranks = ranks if is_shared else ranks.alone()
            reader: ChunkReader | None = None
            if is_shared or executor.rank == 0:
                with snapshot.unchanged():
                    if encoding is not None:
                        if raw is None:
                            raw = replace(open_in_place(path, files), start=encoding.start)
                        reader = TextReader(raw, encoding, name, for_text or options, ranks, config)
                    elif kind == "Parquet":
                        from .parquet import ParquetReader

                        copy = None if in_place else raw
                        reader = ParquetReader(name, copy, options, ranks, config, spill_dir, files)
                    else:
                        assert raw is not None
                        reader = WholeReader(raw, kind, name, options, ranks, config, memory_limit)
        return ChunkedTable(reader, snapshot, executor, files)


def _open_file(
    path: StrPath, options: Options, for_text: Options, spill_dir: StrPath | None, files: ExitStack
) -> tuple[FileBytes, str, Encoding | None, bool]:
    """The content (unpacked, and text as UTF-8), its format, its encoding, and if it is no copy."""
    name = source_name(path)
    raw, in_place = open_unpacked(path, spill_dir, files)
    kind = format_of(raw)
    (for_text if kind == TEXT else options).check_for(kind, name)
    if kind != TEXT:
        return raw, kind, None, in_place
    encoding = detect_encoding(raw, name, for_text.encoding)
    if encoding.name == "utf-8":
        return replace(raw, start=encoding.start), kind, encoding, in_place
    with raw.file:
        return Spool(spill_dir, files).append(transcode(raw, encoding, name)), kind, encoding, False


def _all_see(snapshot: Snapshot, executor: Executor) -> bool:
    """Whether the input's name leads to the same files on every rank. Collective."""
    if executor.size == 1:
        return True
    seen = executor.allgather(snapshot.fingerprint())
    return seen[0] is not None and all(each == seen[0] for each in seen)
