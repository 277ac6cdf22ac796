"""How many threads a kernel runs on."""

import functools
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from . import _features
from .resources import cpu_quota
from .validation import check_integer

MAX_THREADS = 1024  # more is a slip, and each thread gets scratch arrays

T = TypeVar("T")
R = TypeVar("R")

_LOCAL_RANK_COUNTS = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE")
_FORKED_WITHOUT_EXEC = 0x40  # a flag of Linux, in the ninth field of /proc/PID/stat
_IMPORTING_PID = os.getpid()


@functools.cache
def _is_forked(pid: int) -> bool:
    if pid != _IMPORTING_PID:
        return True
    # The fork may have come before this import, from a parent that used OpenMP elsewhere.
    try:
        flags = Path("/proc/self/stat").read_text().rpartition(")")[2].split()[6]
    except OSError:
        return False
    return bool(int(flags) & _FORKED_WITHOUT_EXEC)


def is_forked() -> bool:
    """Whether this process is a forked child, in which the parent's thread pools would hang."""
    return _is_forked(os.getpid())


@functools.cache
def _node_cpus() -> int:
    cpus = os.cpu_count() or 1
    quota = cpu_quota()
    return cpus if quota is None else min(cpus, math.ceil(quota))


def ranks_on_node() -> int:
    """How many processes of this MPI job share the node, by the launcher's variables."""
    for name in _LOCAL_RANK_COUNTS:
        if os.environ.get(name, "").isdigit():
            return max(1, int(os.environ[name]))
    # Slurm lists the counts as "4(x2),3"; the first is the largest under its block layout.
    first = os.environ.get("SLURM_STEP_TASKS_PER_NODE", "").split(",")[0].partition("(")[0]
    return max(1, int(first)) if first.isdigit() else 1


def resolve_threads(n_threads: int | None = None) -> int:
    """The number of threads to use when the caller asks for `n_threads`.

    None means as many as the CPU affinity, the control group's quota, `OMP_NUM_THREADS` and
    threadpoolctl allow, with a node's cores shared among the MPI ranks on it. The answer is always
    1 without OpenMP, and in a forked child, where the GNU OpenMP runtime would hang.
    """
    if n_threads is not None:
        n_threads = min(check_integer("n_threads", n_threads, 1), MAX_THREADS)
    if not _features.has_openmp() or is_forked():
        return 1
    if n_threads is not None:
        return n_threads
    allowed = [_features.openmp_threads(), _node_cpus() // ranks_on_node()]
    if hasattr(os, "sched_getaffinity"):
        allowed.append(len(_features.bound_cpus() or os.sched_getaffinity(0)))
    return max(1, min(allowed))


def _unbind() -> None:
    if (cpus := _features.bound_cpus()) and hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            os.sched_setaffinity(0, cpus)


class _Pool(ThreadPoolExecutor):
    def submit(self, function: Callable[..., R], /, *args: Any, **kwargs: Any) -> Future[R]:
        try:
            return super().submit(function, *args, **kwargs)
        except RuntimeError as error:
            # Python has no type for this failure, so its text is translated here, once.
            if "can't start new thread" not in str(error):
                raise
            raise MemoryError("there is no room for another thread; lower n_threads") from error


def thread_pool(n_threads: int) -> ThreadPoolExecutor:
    """Its threads may run on every CPU of the job.

    With `OMP_PROC_BIND`, OpenMP holds the main thread to one place, and new threads inherit that.
    """
    return _Pool(n_threads, initializer=_unbind)


def map_on_threads(function: Callable[[T], R], items: Iterable[T], n_threads: int) -> list[R]:
    """For short jobs that release the GIL. The first error in the order of `items` is raised."""
    if n_threads == 1:
        return list(map(function, items))
    with thread_pool(n_threads) as pool:
        return list(pool.map(function, items))
