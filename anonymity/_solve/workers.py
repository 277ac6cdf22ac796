"""Independent jobs on several threads and ranks, with progress reports, Ctrl-C and checkpoints."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, wait
from dataclasses import dataclass
from threading import Event
from time import monotonic
from typing import Self, TypeVar

from ...core.mpi import merged_results
from ...core.progress import Progress
from ...core.threads import thread_pool
from .checkpoint import Arrays, Checkpoint
from .run import ALONE, Run

T = TypeVar("T")

Tick = Callable[[], None]
"""A job calls this between short pieces of work. It raises if the job is no longer wanted."""

POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Team:
    """Who does the work. No result depends on it."""

    n_threads: int = 1
    progress: Progress | None = None
    run: Run = ALONE

    @classmethod
    def within(cls, tick: Tick, n_threads: int = 1, checkpoint: Checkpoint | None = None) -> Self:
        """For work inside the job that has this `tick`, which then ends the work too."""
        return cls(n_threads, lambda *_: tick(), Run(None, checkpoint))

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
        if self.n_threads == 1:
            return self._on_this_thread(job, sizes, stage)
        cancelled = Event()

        def tick() -> None:
            if cancelled.is_set():
                raise CancelledError

        pool = thread_pool(self.n_threads)
        try:
            numbers = {pool.submit(job, i, tick): i for i in sizes}
            results: dict[int, T] = {}
            pending, done = set(numbers), 0
            while pending:
                finished, pending = wait(pending, POLL_SECONDS, FIRST_EXCEPTION)
                for future in finished:
                    results[numbers[future]] = future.result()
                    done += sizes[numbers[future]]
                if self.progress is not None:
                    self.progress(stage, done, sum(sizes.values()))
            return results
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)

    def _on_this_thread(
        self, job: Callable[[int, Tick], T], sizes: dict[int, int], stage: str
    ) -> dict[int, T]:
        """A worker would get a heap of its own, whose free space this thread cannot use."""
        results: dict[int, T] = {}
        done, total, due = 0, sum(sizes.values()), monotonic() + POLL_SECONDS

        def tick() -> None:
            nonlocal due
            # Ctrl-C is raised by the call itself.
            if self.progress is not None and (done == total or monotonic() >= due):
                self.progress(stage, done, total)
                due = monotonic() + POLL_SECONDS

        for number, size in sizes.items():
            results[number] = job(number, tick)
            done += size
            tick()
        return results
