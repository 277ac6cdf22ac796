"""Progress reports and a time limit, for all stages of one solve."""

import math
import time

from .._runtime._watch import Watch
from .._runtime.progress import Progress


class Clock:
    """Its watches stop a kernel at the deadline, with `OutOfTime`."""

    def __init__(self, time_limit: float | None, progress: Progress | None) -> None:
        self.deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self.progress = progress

    def watch(self, stage: str, total: int) -> Watch:
        return Watch(self._report, stage, total)

    def _report(self, stage: str, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(stage, done, total)
        if done < total and time.monotonic() > self.deadline:
            raise OutOfTime


class OutOfTime(Exception):
    """The deadline of a `Clock` has passed."""
