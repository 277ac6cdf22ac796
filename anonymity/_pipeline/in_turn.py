"""Jobs of all ranks, whose results rank 0 takes one after the other, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from ...core._runtime.executor import Executor

T = TypeVar("T")


def in_turn(
    job: Callable[[int], T], owners: Sequence[int], stage: str, executor: Executor
) -> Iterator[T]:
    """Job i runs on the rank `owners[i]`. Other ranks get nothing, but must ask. Collective."""
    # In a round, each thread of each rank does one job.
    step = len(set(owners)) * min(executor.allgather(executor.n_threads))
    quiet = Executor(executor.n_threads)
    for start in range(0, len(owners), step):
        if executor.progress is not None:
            executor.progress(stage, start, len(owners))
        numbers = range(start, min(start + step, len(owners)))
        own = {number: 1 for number in numbers if owners[number] == executor.rank}
        found = executor.gather(quiet.run(lambda number, _: job(number), own, stage))
        results = {number: result for each in found for number, result in each.items()}
        yield from (results.pop(number) for number in sorted(results))
