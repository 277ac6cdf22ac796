"""A folder of finished steps, from which a run that was stopped carries on."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...io._atomic import StrPath, atomic_write

FORMAT_VERSION = 2
HEADER = "run"

Arrays = dict[str, NDArray[Any]]


class Checkpoint:
    """One .npz file a step, each with the format's version and the fingerprint of the problem."""

    def __init__(self, folder: StrPath, fingerprint: str, prefix: str = "") -> None:
        self.folder = Path(folder)
        self.fingerprint, self.prefix = fingerprint, prefix

    def within(self, name: str) -> "Checkpoint":
        """The same folder, for steps whose names must not meet those of other parts."""
        return Checkpoint(self.folder, self.fingerprint, f"{self.prefix}{name}-")

    def begin(self, key: bytes) -> bytes:
        """The secret key of the run that the folder holds; in a new folder, that is `key`."""
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"the checkpoint {self.folder} is a file; name a folder")
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        if (header := self.load(HEADER)) is not None:
            return header["key"].tobytes()
        if any(self.folder.glob("bmatch-*.npz")):
            raise self._refusal(f"has lost its file {self._path(HEADER).name}")
        self.save(HEADER, key=np.frombuffer(key, np.uint8))
        return key

    def has(self, step: str) -> bool:
        return self._path(step).exists()

    def save(self, step: str, **arrays: Any) -> None:
        with atomic_write(self._path(step), private=True) as stream:
            # These come last, so that a file whose list of arrays is cut short lacks them.
            np.savez(stream, **arrays, version=FORMAT_VERSION, fingerprint=self.fingerprint)

    def load(self, step: str) -> Arrays | None:
        """What `save` was given, or None if the step has not been saved."""
        if not self.has(step):
            return None
        with self._path(step).open("rb") as stream:
            try:
                arrays = dict(np.lib.npyio.NpzFile(stream))
                version, fingerprint = int(arrays.pop("version")), str(arrays.pop("fingerprint"))
            except MemoryError:
                raise
            except Exception as error:
                # NumPy passes on whatever its tokenizer and zipfile raise at a damaged byte.
                raise self._refusal(f"has a damaged file {self._path(step).name}") from error
        if version != FORMAT_VERSION:
            raise self._refusal(f"has format {version}, and this bmatch reads {FORMAT_VERSION}")
        if fingerprint != self.fingerprint:
            raise self._refusal("was made from other input or settings, or by another bmatch")
        return arrays

    def _path(self, step: str) -> Path:
        return self.folder / f"bmatch-{self.prefix}{step}.npz"

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"the checkpoint {self.folder} {reason}; delete it or name another folder"
        )
