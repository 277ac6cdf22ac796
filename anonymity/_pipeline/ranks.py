"""Where a solver runs: on which MPI ranks, and with which checkpoint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core._arrays import Ints
from ...core._blocks import Blocks
from ...core._runtime import mpi
from ...io._atomic import StrPath
from .._data.alike import check_alike
from .checkpoint import HEADER, Arrays, Checkpoint
from .fingerprint import fingerprint


@dataclass(frozen=True)
class Run:
    """With neither field, one process does everything and saves nothing."""

    comm: mpi.Comm | None = None
    checkpoint: Checkpoint | None = None

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else self.comm.rank

    @property
    def size(self) -> int:
        return 1 if self.comm is None else self.comm.size

    def divide(self, work: Ints) -> Blocks:
        """Consecutive items for each rank, with about equal sums of `work`."""
        middles = np.cumsum(work) - work / 2
        cuts = np.searchsorted(middles, work.sum() * np.arange(1, self.size) / self.size)
        return Blocks(self.comm, np.r_[0, cuts, len(work)])

    def deal(self, sizes: Sequence[int]) -> list[int]:
        """A rank for each job: the largest first, to the rank with the least work so far."""
        loads, owners = [0] * self.size, [0] * len(sizes)
        for job in sorted(range(len(sizes)), key=lambda job: -sizes[job]):
            owners[job] = loads.index(min(loads))
            loads[owners[job]] += sizes[job]
        return owners

    def has(self, steps: list[str]) -> list[bool]:
        """Which steps are saved. Rank 0 looks, so that all ranks get one answer."""
        if self.checkpoint is None:
            return [False] * len(steps)
        found = [self.checkpoint.has(step) for step in steps] if self.rank == 0 else None
        return mpi.broadcast_object(self.comm, found)

    def load(self, step: str) -> Arrays | None:
        """A saved step, on every rank."""
        if self.checkpoint is None:
            return None
        found = self.checkpoint.load(step) if self.rank == 0 else None
        return mpi.broadcast_object(self.comm, found)

    def save(self, step: str, **arrays: Any) -> None:
        """Save what all ranks hold alike."""
        if self.checkpoint is not None and self.rank == 0:
            self.checkpoint.save(step, **arrays)


ALONE = Run()


def start_run(
    comm: mpi.Comm | None, folder: StrPath | None, problem: str, key: bytes, seeded: bool
) -> tuple[Run, bytes]:
    """The run on the problem with this fingerprint, and the secret key that all its ranks use."""
    if comm is not None:
        check_alike(comm, (problem, folder is None))
    key, seeded = mpi.broadcast_object(comm, (key, seeded))
    if folder is None:
        return Run(comm), key
    run = Run(comm, checkpoint := Checkpoint(folder, fingerprint([problem, seeded and key])))
    key = mpi.broadcast_object(comm, checkpoint.begin(key) if run.rank == 0 else None)
    if not checkpoint.has(HEADER):
        raise ValueError(
            f"rank {run.rank} cannot see the checkpoint {folder}; name a folder that nodes share"
        )
    return run, key
