"""Schedules for costs that are only estimates."""

import hashlib
import time
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core._arrays import Floats, Ids, Ints, frozen
from ..core._result import describe_quality, relative_gap
from ..core._runtime import mpi
from ..core._runtime.progress import Progress
from ..core._runtime.validation import check_real
from . import _native
from ._amounts import check_costs, check_rank, one_each
from ._costs import check_plain_costs
from ._counter import draw_tasks
from ._request import make_request
from ._shared_counter import shared_counter

DYNAMIC = 0.3
"""The share of drawn work that absorbs errors of about a quarter in the costs."""


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Fixed tasks for each rank, and bundles of the others for whichever rank is free first.

    Attributes
    ----------
    owner : int array of shape (tasks,)
        Each task's rank, or -1 for one that is drawn.
    order, starts : int arrays
        Part k is `order[starts[k]:starts[k + 1]]`, heaviest first. The first `n_ranks` parts are
        the fixed tasks, and the others the `bundles`.
    speeds, initial_loads : float arrays of shape (ranks,)
        The ranks that the schedule was planned for.
    value : float
        The makespan if the costs are right and a draw takes no time.
    bound : float
        No schedule has a smaller makespan then.

    See Also
    --------
    plan_schedule : Makes a schedule.

    Examples
    --------
    >>> from bmatch.balancer import plan_schedule
    >>> schedule = plan_schedule([8, 7, 3, 2, 1], 2)
    >>> schedule
    Schedule(5 tasks on 2 ranks, 3 bundles, value=11, bound=11, gap=0%)
    >>> schedule.tasks_of(1).tolist()
    [1]
    """

    owner: Ids
    order: Ids
    starts: Ints
    speeds: Floats
    initial_loads: Floats
    value: float
    bound: float

    @property
    def n_ranks(self) -> int:
        """The number of ranks."""
        return len(self.speeds)

    @property
    def gap(self) -> float:
        """The share of `value` that the best schedule could save at most."""
        return relative_gap(self.value, self.bound)

    @cached_property
    def bundles(self) -> list[Ids]:
        """The arrays of tasks that are drawn, in drawing order."""
        return [self.order[start:end] for start, end in pairwise(self.starts[self.n_ranks :])]

    def tasks_of(self, rank: int) -> Ids:
        """The fixed tasks of one rank.

        Parameters
        ----------
        rank : int
            From 0 to `n_ranks` - 1.

        Returns
        -------
        int array
            Heaviest first.
        """
        check_rank(rank, self.n_ranks)
        return self.order[self.starts[rank] : self.starts[rank + 1]]

    def tasks(self, comm: mpi.Comm, *, times: Floats | None = None) -> Generator[int, None, None]:
        """This rank's tasks: its fixed ones, then those of each bundle that it draws.

        Every rank loops over this, with the same schedule, and together they get each task once.
        The loop begins and ends on all ranks together, and its body must not wait for another rank.
        A rank that leaves it early skips the rest of its fixed tasks and of its bundle.

        Parameters
        ----------
        comm : mpi4py communicator
            Of `n_ranks` ranks.
        times : float array of shape (tasks,), optional
            Given on all ranks or on none. After the loop it holds, on every rank, the seconds that
            the body took for each task, times its rank's speed: the costs for the next schedule.

        Returns
        -------
        iterator of int
            The numbers of the tasks to run, in order.
        """
        self._check_run(comm, times)
        measured = np.zeros(0 if times is None else len(self.owner))
        try:
            with shared_counter(comm) as (draw, serve):
                part = comm.rank
                while part < len(self.starts) - 1:
                    for task in self.order[self.starts[part] : self.starts[part + 1]].tolist():
                        started = time.perf_counter()
                        yield task
                        if times is not None:
                            measured[task] = time.perf_counter() - started
                        if serve is not None:
                            serve()
                    part = self.n_ranks + draw()
        finally:
            if times is not None:
                measured *= self.speeds[comm.rank]
                mpi.sum_in_place(comm, measured)
                times[:] = measured

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(self.order.tobytes() + self.starts.tobytes()).digest()

    def _check_run(self, comm: mpi.Comm, times: Any) -> None:
        with mpi.shared_errors(comm):
            if comm.size != self.n_ranks:
                raise ValueError(f"the schedule is for {self.n_ranks} ranks, not {comm.size}")
            fits = isinstance(times, np.ndarray) and times.shape == self.owner.shape
            if times is not None and not (
                fits and times.dtype.kind == "f" and times.flags.writeable
            ):
                raise ValueError(f"times must be a writable array of {len(self.owner)} floats")
        if len(set(comm.allgather((self._digest, times is None)))) > 1:
            raise ValueError(
                "the ranks have different schedules, or only some pass times; "
                "plan from the same costs on every rank"
            )

    def replay(self, times: ArrayLike) -> Floats:
        """Simulate a run in which the tasks take other times than planned, and draws take none.

        Parameters
        ----------
        times : array of shape (tasks,)
            On a rank of speed 1.

        Returns
        -------
        float array of shape (ranks,)
            When each rank finishes.
        """
        spent = one_each("times", check_costs(times, "times"), len(self.owner), "task")
        n_parts, p = len(self.starts) - 1, self.n_ranks
        parts = np.repeat(np.arange(n_parts), np.diff(self.starts))
        work = np.bincount(parts, spent[self.order], n_parts).astype(float)
        loads = self.initial_loads + work[:p] / self.speeds
        drawn_by = draw_tasks(work[p:, None], self.speeds, loads)
        return loads + np.bincount(drawn_by, work[p:], p) / self.speeds

    def __repr__(self) -> str:
        return (
            f"Schedule({len(self.owner)} tasks on {self.n_ranks} ranks, "
            f"{len(self.starts) - 1 - self.n_ranks} bundles, "
            f"{describe_quality(self.value, self.bound)})"
        )


def plan_schedule(
    costs: ArrayLike,
    n_ranks: int,
    *,
    dynamic: float = DYNAMIC,
    speeds: ArrayLike | None = None,
    initial_loads: ArrayLike | None = None,
    tolerance: float | None = None,
    progress: Progress | None = None,
) -> Schedule:
    """Fix the largest tasks, and leave the rest to be drawn in shrinking bundles.

    The ranks that finish early draw more, so errors in the costs even out.

    Parameters
    ----------
    costs : array of shape (tasks,)
        Estimates, or the times that `Schedule.tasks` measured in the step before.
    n_ranks : int
        The number of ranks.
    dynamic : float, default=0.3
        The share of the work that is drawn, from 0 to 1. Raise it for worse estimates.
    speeds : array of shape (ranks,), optional
        A task takes its cost divided by its rank's speed.
    initial_loads : array of shape (ranks,), optional
        When each rank is free to start.
    tolerance : float, optional
        As in `assign`, which places the fixed tasks.
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    Schedule
        Any rank may draw any bundle, so it has no caps and no other limits.

    Notes
    -----
    **Guarantee.** Each task is fixed on one rank or lies in one bundle. The bundles hold at most
    the share `dynamic` of the work, and there are at most eight for each rank. The same input
    always gives the same schedule. `value` and `bound` hold only if the costs are right.

    **Cost.** The time of `assign` on the fixed tasks, a sort, and a few passes over the others.
    O(n + p) memory for n tasks and p ranks.

    Examples
    --------
    Task 0 takes 13 and not 8, so the other rank draws all the bundles:

    >>> from bmatch.balancer import plan_schedule
    >>> schedule = plan_schedule([8, 7, 3, 2, 1], 2)
    >>> schedule.owner.tolist(), [bundle.tolist() for bundle in schedule.bundles]
    ([0, 1, -1, -1, -1], [[2], [3], [4]])
    >>> schedule.replay([13, 7, 3, 2, 1])
    array([13., 13.])
    """
    checked = check_plain_costs(costs, "plan_schedule")
    request = make_request(
        len(checked),
        n_ranks,
        max_tasks=None,
        speeds=speeds,
        initial_loads=initial_loads,
        tolerance=tolerance,
    )
    share = check_real("dynamic", dynamic, 0, 1)
    owner, order, starts, value, bound = _native.plan_schedule(checked, request, share, progress)
    machine = frozen(request.speeds.copy()), frozen(request.initial_loads.copy())
    return Schedule(frozen(owner), frozen(order), frozen(starts), *machine, value, bound)
