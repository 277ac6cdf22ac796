"""The folder of a series: its lock, its checksums, and the commit of a batch.

    series.json                      the format's version, and the checksum of each batch.json
    lock
    batch-0001/batch.json            the policy, the figures, and the checksums of the parts
    batch-0001/originals-0000.arrow  the parts of its tables, as Arrow IPC streams
    batch-0001/release-0000.arrow
    batch-0001/filled-0000.arrow

A batch is written under a temporary name, and its rename commits it. Only then is it entered in
series.json, which serves to notice that the last batches are lost. So a batch that series.json
lacks is a whole one, and no file with a final name is ever deleted.
"""

import fcntl
import hashlib
import json
import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...io._atomic import StrPath

FORMAT, FORMAT_VERSION = "bmatch-series", 1
ORIGINALS, RELEASE, FILLED = TABLES = "originals", "release", "filled"

Batch = dict[str, Any]
"""What a batch.json holds. `parts` has the `rows`, `bytes` and `sha256` of each table's parts."""

_INDEX, _LOCK, _RECORD = "series.json", "lock", "batch.json"
_NEW_INDEX, _NEW_BATCH = ".series.json.partial", ".batch.partial"
_RESTORE = "restore the folder from a backup, since a new series would void the guarantee"


def batch_name(number: int) -> str:
    return f"batch-{number:04d}"


def _part_name(table: str, number: int) -> str:
    return f"{table}-{number:04d}.arrow"


def _digest(data: Any) -> str:
    return hashlib.sha256(data).hexdigest()


def _write(path: Path, data: Any) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def _sync(folder: Path) -> None:
    """Make the names in a folder outlast a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def serialised(part: pa.Table) -> bytes:
    sink, options = (
        pa.BufferOutputStream(),
        pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False),
    )
    with pa.ipc.new_stream(sink, part.schema, options=options) as writer:
        writer.write_table(part)
    return sink.getvalue().to_pybytes()


def check_outside(folder: StrPath, paths: Iterable[StrPath | None]) -> None:
    """Refuse a file that is to be written, or holds a secret of its own, inside the folder."""
    for path in filter(None, paths):
        if os.fspath(path) != "-" and Path(path).resolve().is_relative_to(Path(folder).resolve()):
            raise ValueError(
                f"{path} lies in the series {folder}, which is as secret as the table and holds "
                "nothing else; name a place outside it"
            )


class Folder:
    """A series that this process has locked. All its files have been checked.

    Attributes
    ----------
    path : Path
    batches : list of Batch
        The committed ones, of which the first has the `number` 1.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.batches = path, list[Batch]()
        self._checksums: list[str] = []
        self._n_listed: int | None = None  # the batches in series.json, if there is one

    @classmethod
    @contextmanager
    def open(cls, path: StrPath, *, to_write: bool) -> Iterator["Folder"]:
        """To write, the folder is made if need be, and what a killed run left is put in order."""
        folder = cls(Path(path))
        folder._admit(to_write)
        with folder._locked(to_write):
            folder._load()
            if to_write:
                folder._remove_unfinished()
                if folder.batches and folder._n_listed != len(folder.batches):
                    folder._list_batches()
            elif not folder.batches:
                raise folder._refusal("has no release yet", "make one with `bmatch anonymize`")
            yield folder

    def _refusal(self, problem: str, mend: str = _RESTORE) -> ValueError:
        return ValueError(f"the series {self.path} {problem}; {mend}")

    def _admit(self, to_write: bool) -> None:
        """Touch no folder that is meant for something else."""
        if to_write and not self.path.exists():
            if not self.path.resolve().parent.is_dir():
                raise self._refusal("lies in a folder that does not exist", "create that first")
            self.path.resolve().mkdir(0o700, exist_ok=True)
        if not self.path.is_dir():
            raise self._refusal("is no folder", "name the folder that is to hold it, or holds it")
        names = set(os.listdir(self.path))
        if _INDEX not in names and names - {_LOCK, _NEW_INDEX}:
            if batch_name(1) in names:
                raise self._refusal(f"has lost its file {_INDEX}")
            raise ValueError(
                f"the folder {self.path} is not empty, and is no series; name a new one"
            )
        if self.path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO) and names:
            raise ValueError(
                f"others have access to the series {self.path}, which is as secret as the table; "
                "run `chmod 700` on it"
            )
        if to_write and not names:
            self.path.chmod(0o700)

    @contextmanager
    def _locked(self, to_write: bool) -> Iterator[None]:
        """The system drops the lock with its process, however that ends."""
        if not to_write and not (self.path / _LOCK).exists():
            yield
            return
        flags = os.O_RDWR | os.O_CREAT if to_write else os.O_RDONLY
        descriptor = os.open(self.path / _LOCK, flags, 0o600)
        try:
            try:
                fcntl.flock(
                    descriptor, (fcntl.LOCK_EX if to_write else fcntl.LOCK_SH) | fcntl.LOCK_NB
                )
            except BlockingIOError:
                raise self._refusal("is in use by another run", "wait until that ends") from None
            except OSError as error:
                mend = "keep it on a file system that has locks"
                raise self._refusal(f"cannot be locked ({error.strerror})", mend) from None
            try:
                yield
            finally:
                # A child that was forked meanwhile would keep it otherwise.
                fcntl.flock(descriptor, fcntl.LOCK_UN)
        finally:
            os.close(descriptor)

    def _bytes(self, name: str, checksum: str | None = None) -> bytes:
        try:
            data = (self.path / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            raise self._refusal(f"has lost its file {name}") from None
        if checksum not in (None, _digest(data)):
            raise self._refusal(f"has a file {name} that is damaged, or is of another series")
        return data

    @contextmanager
    def _parsing(self, name: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self._refusal(f"has a damaged file {name}") from None

    def _listed(self) -> list[str]:
        data = self._bytes(_INDEX)
        with self._parsing(_INDEX):
            index = json.loads(data)
            version = {FORMAT: int(index["version"])}[index["format"]]
        if version != FORMAT_VERSION:
            problem = f"has format {version}, and this bmatch reads format {FORMAT_VERSION}"
            raise self._refusal(problem, "use a later bmatch")
        with self._parsing(_INDEX):
            return list(map(str, index["batches"]))

    def _load(self) -> None:
        if not (self.path / _INDEX).exists():
            return
        listed, known = self._listed(), {_INDEX, _LOCK, _NEW_INDEX, _NEW_BATCH}
        self._n_listed = len(listed)
        while (own := batch_name(len(self.batches) + 1)) and (listed or (self.path / own).exists()):
            self._load_batch(own, listed.pop(0) if listed else None)
            known.add(own)
        self._check_names("", known)

    def _load_batch(self, own: str, checksum: str | None) -> None:
        data = self._bytes(name := f"{own}/{_RECORD}", checksum)
        with self._parsing(name):
            batch = json.loads(data)
            follows = batch["follows"]
            parts = {
                _part_name(table, number): str(part["sha256"])
                for table in TABLES
                for number, part in enumerate(batch["parts"][table])
            }
        if follows != self._checksums[-1:]:
            raise self._refusal(f"has a folder {own} of another series", "move it out")
        for part, expected in parts.items():
            self._bytes(f"{own}/{part}", expected)
        self._check_names(f"{own}/", {_RECORD, *parts})
        self.batches.append(batch)
        self._checksums.append(_digest(data))

    def _check_names(self, within: str, known: set[str]) -> None:
        for name in sorted(set(os.listdir(self.path / within)) - known):
            raise self._refusal(f"holds {within}{name}, which is no part of it", "move that out")

    def _remove_unfinished(self) -> None:
        (self.path / _NEW_INDEX).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.rmtree(self.path / _NEW_BATCH)

    def _list_batches(self) -> None:
        # The batches must be on the disk before the list that demands them.
        _sync(self.path)
        index = {"format": FORMAT, "version": FORMAT_VERSION, "batches": self._checksums}
        _write(self.path / _NEW_INDEX, json.dumps(index, indent=1).encode())
        os.replace(self.path / _NEW_INDEX, self.path / _INDEX)
        _sync(self.path)
        self._n_listed = len(self._checksums)

    def read(self, batch: Batch, table: str, number: int, column: str | None = None) -> pa.Table:
        """One part, or only the layers of one `column` in it. Any thread may call this."""
        path, fields = self.path / batch_name(batch["number"]) / _part_name(table, number), None
        with pa.OSFile(os.fsencode(path)) as stream:
            if column is not None:
                names = enumerate(pa.ipc.open_stream(stream).schema.names)
                fields = [at for at, name in names if name.partition("/")[2] == column]
                stream.seek(0)
            options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=fields)
            return pa.ipc.open_stream(stream, options=options).read_all()

    def parts(self, table: str, batches: list[Batch] | None = None) -> list[tuple[Batch, int]]:
        """Of one table of these batches, or of all, in order."""
        chosen = self.batches if batches is None else batches
        return [(each, number) for each in chosen for number in range(len(each["parts"][table]))]

    def commit(self, record: Batch, parts: Iterable[tuple[str, dict[str, int], bytes]]) -> None:
        """Add a batch, whole or not at all. A part is its table, its sizes and its bytes."""
        number, draft = len(self.batches) + 1, self.path / _NEW_BATCH
        listed: dict[str, list[dict[str, Any]]] = {table: [] for table in TABLES}
        try:
            if self._n_listed is None:
                self._list_batches()
                _sync(self.path.resolve().parent)
            draft.mkdir(0o700)
            for table, sizes, data in parts:
                _write(draft / _part_name(table, len(listed[table])), data)
                listed[table].append({**sizes, "sha256": _digest(data)})
            batch = {"number": number, "follows": self._checksums[-1:], **record, "parts": listed}
            _write(draft / _RECORD, text := json.dumps(batch, indent=1).encode())
            _sync(draft)
            os.replace(draft, self.path / batch_name(number))
            self.batches.append(json.loads(text))
            self._checksums.append(_digest(text))
            self._list_batches()
        finally:
            self._remove_unfinished()
