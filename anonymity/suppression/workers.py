"""Independent jobs on several threads, with progress reports and Ctrl-C on the caller's."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

from ...core.progress import Progress

T = TypeVar("T")

Tick = Callable[[], None]
"""A job calls this between short pieces of work. It raises if the job is no longer wanted."""

POLL_SECONDS = 0.1


def run_jobs(
    job: Callable[[int, Tick], T],
    sizes: Sequence[int],
    n_threads: int,
    progress: Progress | None,
    stage: str,
) -> list[T]:
    """`job(i, tick)` for each i, the largest of `sizes` first. Jobs should release the GIL."""
    cancelled = Event()

    def tick() -> None:
        if cancelled.is_set():
            raise CancelledError

    pool = ThreadPoolExecutor(n_threads)
    try:
        order = sorted(range(len(sizes)), key=lambda i: -sizes[i])
        numbers = {pool.submit(job, i, tick): i for i in order}
        results: dict[int, T] = {}
        pending, done = set(numbers), 0
        while pending:
            finished, pending = wait(pending, POLL_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                results[numbers[future]] = future.result()
                done += sizes[numbers[future]]
            if progress is not None:
                progress(stage, done, sum(sizes))
        return [results[i] for i in range(len(sizes))]
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
