"""What a benchmark case is, and how it measures."""

import gc
import os
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from bmatch.core._runtime.resources import release_free_memory

T = TypeVar("T")
Row = dict[str, Any]
Case = Callable[[bool], Iterator["Row | Versus"]]

DOCS = Path(__file__).parent.parent / "docs"
CASES: dict[str, Case] = {}


@dataclass
class Versus:
    """A line in the table of the page `docs/benchmarks/AUDIENCE.md`.

    `one` and `two` hold the peer's time over ours for each input, with that many threads allowed to
    both. `two` is empty where neither can use a second.
    """

    audience: str
    job: str
    peer: str
    outcome: str
    one: list[float] = field(default_factory=list)
    two: list[float] = field(default_factory=list)


class MissingData(Exception):
    """The case needs what the message names."""


def case(function: Case) -> Case:
    """Register `function(quick)`, which yields the rows of one table, and lines for the manual.

    The first line of its docstring is the table's heading in `results/`, and the rest is the method
    that stands above the table.
    """
    CASES[f"{function.__module__.rpartition('.')[2]}.{function.__name__}"] = function
    return function


def data_path(name: str) -> Path:
    if "BMATCH_DATA" not in os.environ:
        raise MissingData(f"{name}, from the folder in BMATCH_DATA")
    return Path(os.environ["BMATCH_DATA"]) / name


def timed(
    work: Callable[[], T], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, T]:
    """The median seconds of `work()`, and its last result."""
    seconds = []
    for _ in range(repeats):
        gc.collect()
        start = clock()
        result = work()
        seconds.append(clock() - start)
    return statistics.median(seconds), result


def on_threads(work: Callable[[], T], threads: int, repeats: int = 5) -> tuple[float, T]:
    """`timed`, with OpenMP and BLAS held to so many threads."""
    with threadpool_limits(threads):
        return timed(work, repeats)


def span(values: Iterable[float], form: str = "{:.2g}") -> str:
    """The least and the greatest, or one figure if they read the same."""
    values = list(values)
    return " to ".join(dict.fromkeys(form.format(end(values)) for end in (min, max)))


def _status_bytes(field: str) -> int:
    words = Path("/proc/self/status").read_text().split()
    return 1024 * int(words[words.index(f"{field}:") + 1])


def peak_memory(work: Callable[[], T]) -> tuple[int, T]:
    """How many bytes the resident set grew at its peak during `work()`, and the result (Linux)."""
    gc.collect()
    # Freed memory that the allocator still holds would hide what the work takes.
    release_free_memory()
    Path("/proc/self/clear_refs").write_text("5")
    before = _status_bytes("VmRSS")
    result = work()
    return _status_bytes("VmHWM") - before, result


def measured(work: Callable[[], T], repeats: int = 5) -> tuple[float, float, T]:
    """The median seconds of `work()`, the peak megabytes of its first run, and its result."""
    peak, (first, result) = peak_memory(lambda: timed(work, 1))
    later = [timed(work, 1)[0] for _ in range(repeats - 1)]
    return statistics.median([first, *later]), peak / 1e6, result
