"""Jobs on chunks whose first error is the same on every route."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ...core._runtime.executor import Executor, Tick

T = TypeVar("T")


def run_in_order(
    job: Callable[[int], T], jobs: Mapping[int, int], stage: str, executor: Executor
) -> dict[int, T]:
    """As `run_and_share`, but of several chunks with bad input, the first one's error is raised."""
    failed: list[int] = []

    def attempt(number: int, _: Tick) -> T | ValueError | None:
        try:
            return None if failed and number > min(failed) else job(number)
        except ValueError as error:
            failed.append(number)
            return error

    results: dict[int, Any] = executor.run_and_share(attempt, jobs, stage)
    for error in results.values():
        if isinstance(error, ValueError):
            raise error
    return results
