"""Independent jobs on several threads and ranks, with progress reports, Ctrl-C and checkpoints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

from ...core._runtime.executor import Executor
from ...core._runtime.executor import Tick as Tick
from ...core._runtime.mpi import merged_results
from ...core._runtime.progress import Progress
from .checkpoint import Arrays
from .ranks import ALONE, Run

T = TypeVar("T")


@dataclass(frozen=True)
class Team:
    """Who does the work. No result depends on it."""

    n_threads: int = 1
    progress: Progress | None = None
    run: Run = ALONE

    @classmethod
    def within(cls, tick: Tick, n_threads: int = 1) -> Self:
        """For work inside the job that has this `tick`, which then ends the work too."""
        return cls(n_threads, lambda *_: tick())

    @property
    def executor(self) -> Executor:
        return Executor(self.n_threads, self.progress, self.run.comm)

    def spare_threads(self, n_jobs: int) -> int:
        """How many threads each of so many jobs may use inside."""
        return max(1, self.n_threads // -(-n_jobs // self.run.size))

    def saved_jobs(
        self, job: Callable[[int, Tick], Arrays], sizes: Sequence[int], stage: str
    ) -> list[Arrays]:
        """As `run_jobs`, but a result comes from the checkpoint or else is saved there at once.

        No two calls of one run may have the same `stage`.
        """
        checkpoint = self.run.checkpoint
        if checkpoint is None:
            return self.run_jobs(job, sizes, stage)
        steps = [f"{stage.lower().replace(' ', '-')}-{number}" for number in range(len(sizes))]
        saved = self.run.has(steps)

        def saving(number: int, tick: Tick) -> Arrays:
            if saved[number] and (arrays := checkpoint.load(steps[number])):
                return arrays
            arrays = job(number, tick)
            checkpoint.save(steps[number], **arrays)
            return arrays

        left = [1 if done else size for size, done in zip(sizes, saved, strict=True)]
        return self.run_jobs(saving, left, stage)

    def run_jobs(self, job: Callable[[int, Tick], T], sizes: Sequence[int], stage: str) -> list[T]:
        """`job(i, tick)` for each i, the largest of `sizes` first. Jobs should release the GIL.

        Each job goes to the rank with the least work so far, and every rank gets all the results.
        """
        owners = self.run.deal(sizes)
        largest_first = sorted(range(len(sizes)), key=lambda i: -sizes[i])
        mine = {i: sizes[i] for i in largest_first if owners[i] == self.run.rank}
        return list(self.shared_jobs(job, mine, stage).values())

    def shared_jobs(
        self, job: Callable[[int, Tick], T], sizes: dict[int, int], stage: str
    ) -> dict[int, T]:
        """As `local_jobs`, but every rank gets the results of all, by rising numbers."""
        return merged_results(self.run.comm, self.local_jobs(job, sizes, stage))

    def local_jobs(
        self, job: Callable[[int, Tick], T], sizes: dict[int, int], stage: str
    ) -> dict[int, T]:
        """The jobs in `sizes`, in that order, on this rank's threads."""
        return Executor(self.n_threads, self.progress).run(job, sizes, stage)
