"""A folder of solved partitions, from which a run that was stopped carries on."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core._runtime.executor import Executor
from ...io._atomic import StrPath, atomic_write
from .._data.solution import Solution
from .._models.choice import MODELS
from .._models.probabilistic import FractionalSolution
from .._solvers.solve import Result

FORMAT_VERSION = 3
HEADER = "run"  # the file with the secret key


def fingerprint(parts: Iterable[Any]) -> str:
    """The digest of arrays of numbers, and of objects whose `repr` says all about them."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(ascii(part).encode() + b"\0")
    return digest.hexdigest()


class Checkpoint:
    """One .npz file a partition, each with the format's version and the problem's fingerprint."""

    def __init__(self, folder: StrPath, fingerprint: str) -> None:
        self.folder, self.fingerprint = Path(folder), fingerprint

    def begin(self, key: bytes, executor: Executor) -> bytes:
        """The secret key of the run that the folder holds; in a new one, `key`. Collective."""
        key = executor.broadcast(self._key(key) if executor.rank == 0 else None)
        if not self._path(HEADER).exists():
            raise ValueError(
                f"rank {executor.rank} cannot see the checkpoint {self.folder}; "
                "name a folder that nodes share"
            )
        return key

    def save(self, partition: int, result: Result) -> None:
        prices = {} if result.prices is None else {"prices": result.prices}
        figures = {"model": result.model.name, "loss": result.loss, **prices}
        self._write(f"partition-{partition}", **vars(result.solution), **figures)

    def load(self, partition: int) -> Result | None:
        """What `save` was given, if anything."""
        if (arrays := self._read(f"partition-{partition}")) is None:
            return None
        model, loss = MODELS[str(arrays.pop("model"))], float(arrays.pop("loss"))
        prices, unit = arrays.pop("prices", None), arrays.pop("unit", None)
        if unit is None:
            return Result(Solution(**arrays), model, loss, prices)
        return Result(FractionalSolution(**arrays, unit=int(unit)), model, loss, prices)

    def _key(self, key: bytes) -> bytes:
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"the checkpoint {self.folder} is a file; name a folder")
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        if (header := self._read(HEADER)) is not None:
            return header["key"].tobytes()
        if any(self.folder.glob("bmatch-*.npz")):
            raise self._refusal(f"has lost its file {self._path(HEADER).name}")
        self._write(HEADER, key=np.frombuffer(key, np.uint8))
        return key

    def _write(self, name: str, **arrays: Any) -> None:
        with atomic_write(self._path(name), private=True) as stream:
            # These come last, so that a file whose list of arrays is cut short lacks them.
            np.savez(stream, **arrays, version=FORMAT_VERSION, fingerprint=self.fingerprint)

    def _read(self, name: str) -> dict[str, NDArray[Any]] | None:
        if not self._path(name).exists():
            return None
        with self._path(name).open("rb") as stream:
            try:
                arrays = dict(np.lib.npyio.NpzFile(stream))
                version, fingerprint = int(arrays.pop("version")), str(arrays.pop("fingerprint"))
            except MemoryError:
                raise
            except Exception as error:
                # NumPy passes on whatever its tokenizer and zipfile raise at a damaged byte.
                raise self._refusal(f"has a damaged file {self._path(name).name}") from error
        if version != FORMAT_VERSION:
            raise self._refusal(f"has format {version}, and this bmatch reads {FORMAT_VERSION}")
        if fingerprint != self.fingerprint:
            raise self._refusal("was made from other input or settings, or by another bmatch")
        return arrays

    def _path(self, name: str) -> Path:
        return self.folder / f"bmatch-{name}.npz"

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"the checkpoint {self.folder} {reason}; delete it or name another folder"
        )
