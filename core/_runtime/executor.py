"""Independent jobs on threads and MPI ranks, with progress reports and Ctrl-C."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, wait
from dataclasses import dataclass, replace
from threading import Event
from time import monotonic
from typing import Any, Self, TypeVar

from . import mpi
from .progress import Progress
from .threads import thread_pool

T = TypeVar("T")

Tick = Callable[[], None]
"""A job calls this between short pieces of work. It raises if the job is no longer wanted."""

Job = Callable[[int, Tick], T]
"""Called with its number. It should release the GIL, and must not communicate."""

POLL_SECONDS = 0.1  # between two reports of progress


@dataclass(frozen=True)
class Executor:
    """Where work runs, which no result depends on. The default is one thread of one process.

    Every rank must call each method that says "collective", in the same order.

    Attributes
    ----------
    n_threads : int
        Of this rank.
    progress : callable or None
        Called as `progress(stage, done, total)`, on the calling thread.
    comm : mpi4py communicator or None
        None is a single process, which is rank 0 of 1.
    """

    n_threads: int = 1
    progress: Progress | None = None
    comm: mpi.Comm | None = None

    @classmethod
    def nested(cls, tick: Tick, n_threads: int = 1) -> Self:
        """For work inside the job that has this `tick`, which then ends the work too."""
        return cls(n_threads, lambda *_: tick())

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else self.comm.rank

    @property
    def size(self) -> int:
        return 1 if self.comm is None else self.comm.size

    def alone(self) -> Self:
        """The threads of this rank, without the other ranks."""
        return replace(self, comm=None)

    def threads_per_job(self, n_jobs: int) -> int:
        """How many threads each of so many jobs may use inside."""
        return max(1, self.n_threads // -(-n_jobs // self.size))

    def assign(self, sizes: Sequence[int]) -> list[int]:
        """A rank for each job, by the rule of the longest processing time first."""
        loads, owners = [0] * self.size, [0] * len(sizes)
        for job in sorted(range(len(sizes)), key=lambda job: -sizes[job]):
            owners[job] = loads.index(min(loads))
            loads[owners[job]] += sizes[job]
        return owners

    def round_robin(self, n_jobs: int) -> list[int]:
        """A rank for each of so many jobs of like size."""
        return [job % self.size for job in range(n_jobs)]

    def own(self, owners: Sequence[int], sizes: Sequence[int] | None = None) -> dict[int, int]:
        """The sizes of this rank's jobs by their numbers, the largest first."""
        mine = [job for job, owner in enumerate(owners) if owner == self.rank]
        if sizes is None:
            return dict.fromkeys(mine, 1)
        return {job: sizes[job] for job in sorted(mine, key=lambda job: -sizes[job])}

    def run(self, job: Job[T], sizes: Mapping[int, int], stage: str) -> dict[int, T]:
        """The jobs numbered in `sizes`, started in that order on this rank's threads."""
        if self.n_threads == 1 or len(sizes) == 1:
            return _on_this_thread(job, sizes, stage, self.progress)
        return _on_threads(job, sizes, stage, self.n_threads, self.progress)

    def run_and_share(self, job: Job[T], sizes: Mapping[int, int], stage: str) -> dict[int, T]:
        """As `run`, but every rank gets the results of all, by rising numbers. Collective."""
        return mpi.merged_results(self.comm, self.run(job, sizes, stage))

    def map(self, job: Job[T], sizes: Sequence[int], stage: str) -> list[T]:
        """The result of job i for each of `sizes`, wherever it ran. Collective."""
        return list(self.run_and_share(job, self.own(self.assign(sizes), sizes), stage).values())

    def allgather(self, value: T) -> list[T]:
        """Every rank's object, in rank order. Collective."""
        return mpi.allgather_objects(self.comm, value)

    def gather(self, value: T) -> list[T]:
        """As `allgather` on rank 0, and empty on the others. Collective."""
        return mpi.gather_objects(self.comm, value)

    def broadcast(self, value: Any) -> Any:
        """Rank 0's object. Collective."""
        return mpi.broadcast_object(self.comm, value)


def _on_threads(
    job: Job[T],
    sizes: Mapping[int, int],
    stage: str,
    n_threads: int,
    progress: Progress | None,
) -> dict[int, T]:
    cancelled = Event()

    def tick() -> None:
        if cancelled.is_set():
            raise CancelledError

    pool = thread_pool(n_threads)
    try:
        numbers = {pool.submit(job, i, tick): i for i in sizes}
        results: dict[int, T] = {}
        pending, done = set(numbers), 0
        while pending:
            finished, pending = wait(pending, POLL_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                results[numbers[future]] = future.result()
                done += sizes[numbers[future]]
            if progress is not None:
                progress(stage, done, sum(sizes.values()))
        return results
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def _on_this_thread(
    job: Job[T], sizes: Mapping[int, int], stage: str, progress: Progress | None
) -> dict[int, T]:
    """A worker would get a heap of its own, whose free space this thread cannot use."""
    results: dict[int, T] = {}
    done, total, due = 0, sum(sizes.values()), monotonic() + POLL_SECONDS

    def tick() -> None:
        nonlocal due
        # Ctrl-C needs no test here: on this thread, Python raises it as soon as a call returns.
        if progress is not None and (done == total or monotonic() >= due):
            progress(stage, done, total)
            due = monotonic() + POLL_SECONDS

    for number, size in sizes.items():
        results[number] = job(number, tick)
        done += size
        tick()
    return results
