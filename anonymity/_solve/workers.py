"""Independent jobs on several threads and ranks, with progress reports and Ctrl-C."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

from ...core.mpi import allgather_objects
from ...core.progress import Progress
from .masks.plan import Plan
from .run import ALONE, Run

T = TypeVar("T")

Tick = Callable[[], None]
"""A job calls this between short pieces of work. It raises if the job is no longer wanted."""

POLL_SECONDS = 0.1


def solve_blocks(
    solve: Callable[[int, Tick], Plan],
    sizes: Sequence[int],
    n_threads: int,
    progress: Progress | None,
    stage: str,
    run: Run,
) -> list[Plan]:
    """The plan of each block: from the checkpoint, or solved by some rank and saved at once."""
    steps = [f"{stage.lower().replace(' ', '-')}-{number}" for number in range(len(sizes))]
    saved = run.has(steps)

    def job(number: int, tick: Tick) -> Plan:
        if run.checkpoint is None:
            return solve(number, tick)
        if saved[number] and (arrays := run.checkpoint.load(steps[number])):
            return Plan(**arrays)
        plan = solve(number, tick)
        run.checkpoint.save(steps[number], kinds=plan.kinds, links=plan.links)
        return plan

    left = [1 if done else size for size, done in zip(sizes, saved, strict=True)]
    return run_jobs(job, left, n_threads, progress, stage, run)


def run_jobs(
    job: Callable[[int, Tick], T],
    sizes: Sequence[int],
    n_threads: int,
    progress: Progress | None,
    stage: str,
    run: Run = ALONE,
) -> list[T]:
    """`job(i, tick)` for each i, the largest of `sizes` first. Jobs should release the GIL.

    Each job goes to the rank with the least work so far, and every rank gets all the results.
    """
    loads, mine = [0] * run.size, {}
    for i in sorted(range(len(sizes)), key=lambda i: -sizes[i]):
        rank = loads.index(min(loads))
        loads[rank] += sizes[i]
        if rank == run.rank:
            mine[i] = sizes[i]
    parts = allgather_objects(run.comm, _on_threads(job, mine, n_threads, progress, stage))
    results = {i: result for part in parts for i, result in part.items()}
    return [results[i] for i in range(len(sizes))]


def _on_threads(
    job: Callable[[int, Tick], T],
    sizes: dict[int, int],
    n_threads: int,
    progress: Progress | None,
    stage: str,
) -> dict[int, T]:
    cancelled = Event()

    def tick() -> None:
        if cancelled.is_set():
            raise CancelledError

    pool = ThreadPoolExecutor(n_threads)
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
