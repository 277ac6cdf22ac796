"""Takes a folder, and the level of threads to ask MPI for."""

import sys
import time
from pathlib import Path

import mpi4py
import numpy as np

from bmatch.balancer import plan_schedule

folder, mpi4py.rc.thread_level = Path(sys.argv[1]), sys.argv[2]
from mpi4py import MPI  # noqa: E402

comm = MPI.COMM_WORLD
costs = np.random.default_rng(0).uniform(1, 9, 200)
schedule = plan_schedule(costs, comm.size)


def refused(text, schedule, **options):
    try:
        list(schedule.tasks(comm, **options))
    except ValueError as error:
        return text in str(error)
    return False


def check(ran):
    assert sorted(comm.allreduce(ran)) == list(range(len(costs)))
    fixed = schedule.tasks_of(comm.rank).tolist()
    assert ran[: len(fixed)] == fixed


for _ in range(2):
    check(list(schedule.tasks(comm)))

# Rank 0 is busy in its first task until the others have drawn everything.
if comm.size > 1 and sys.argv[2] == "multiple":
    ran = []
    for task in schedule.tasks(comm):
        ran.append(task)
        if task == schedule.bundles[-1][-1]:
            (folder / "drawn").touch()
        while comm.rank == 0 and not (folder / "drawn").exists():
            pass
    check(ran)
    assert comm.rank > 0 or len(ran) == len(schedule.tasks_of(0))

times = np.full(len(costs), np.nan)
for task in schedule.tasks(comm, times=times):
    time.sleep(0.05 * (task == 17))
assert times[17] >= 0.05
assert times.min() > 0
assert all(np.array_equal(times, theirs) for theirs in comm.allgather(times))

# A rank that leaves early holds nobody up.
for _ in schedule.tasks(comm, times=times):
    if comm.rank == comm.size - 1:
        break
assert list(plan_schedule([], comm.size).tasks(comm)) == []
assert refused("is for 9 ranks", plan_schedule(costs, 9))
assert refused("writable array", schedule, times=times[1:] if comm.rank == 0 else times)
assert comm.size == 1 or refused("different", plan_schedule(costs[comm.rank :], comm.size))
print("finished")
