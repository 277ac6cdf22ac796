"""Long jobs on threads, with progress reports and Ctrl-C."""

from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, wait
from threading import Event
from time import monotonic
from typing import TypeVar

from ._progress import Progress
from ._threads import thread_pool

T = TypeVar("T")

Tick = Callable[[], None]
"""A job calls this between short pieces of work. It raises if the job is no longer wanted."""

POLL_SECONDS = 0.1


def run_jobs(
    job: Callable[[int, Tick], T],
    sizes: dict[int, int],
    stage: str,
    n_threads: int,
    progress: Progress | None,
) -> dict[int, T]:
    """`job(number, tick)` for the numbers in `sizes`, in order. Jobs should release the GIL."""
    if n_threads == 1:
        return _on_this_thread(job, sizes, stage, progress)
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
    job: Callable[[int, Tick], T], sizes: dict[int, int], stage: str, progress: Progress | None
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
