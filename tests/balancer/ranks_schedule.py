"""Takes a folder, the level of threads to ask MPI for, and "no window" if MPI must make none."""

import sys
import time
from contextlib import suppress
from pathlib import Path

import mpi4py
import numpy as np

from bmatch.balancer import plan_schedule

folder, mpi4py.rc.thread_level = Path(sys.argv[1]), sys.argv[2]
mpi4py.rc.errors = "default"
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


if "no window" in sys.argv:
    comm.Set_errhandler(MPI.ERRORS_RETURN)
    with suppress(MPI.Exception):
        MPI.Win.Allocate(8, comm=comm)
        sys.exit("MPI made a window")

# As in a C program, an error on the caller's communicator aborts. A receive of the caller's that
# would take any message stays open throughout.
comm.Set_errhandler(MPI.ERRORS_ARE_FATAL)
received = np.full(1, -1)
request = comm.Irecv(received)

# Rank 0 is busy until the others have drawn everything: in one task with a thread, else in many.
if comm.size > 1:
    ran = []
    for task in schedule.tasks(comm):
        ran.append(task)
        if task == schedule.bundles[-1][-1]:
            (folder / "drawn").touch()
        for _ in range(100_000 if sys.argv[2] == "multiple" else 50):
            if comm.rank > 0 or (folder / "drawn").exists():
                break
            time.sleep(0.001)
    check(ran)
    assert comm.rank > 0 or len(ran) == len(schedule.tasks_of(0))

for _ in range(20):
    check(list(schedule.tasks(comm)))

times = np.full(len(costs), np.nan)
for task in schedule.tasks(comm, times=times):
    time.sleep(0.05 * (task == 17))
assert times[17] >= 0.05
assert times.min() > 0
assert all(np.array_equal(times, theirs) for theirs in comm.allgather(times))

# A rank that raises or leaves early holds nobody up, and the others draw all the bundles.
for leaver in range(comm.size):
    ran = []
    with suppress(KeyError):
        for task in schedule.tasks(comm, times=times):
            if comm.rank == leaver:
                raise KeyError
            ran.append(task)
    expected = np.flatnonzero(schedule.owner != leaver).tolist() if comm.size > 1 else []
    assert sorted(comm.allreduce(ran)) == expected
for _ in schedule.tasks(comm):
    break
assert list(plan_schedule([], comm.size).tasks(comm)) == []
assert refused("is for 9 ranks", plan_schedule(costs, 9))
assert refused("writable array", schedule, times=times[1:] if comm.rank == 0 else times)
assert comm.size == 1 or refused("different", plan_schedule(costs[comm.rank :], comm.size))

comm.Send(np.full(1, comm.rank), (comm.rank + 1) % comm.size)
request.Wait()
assert received[0] == (comm.rank - 1) % comm.size
assert comm.Get_errhandler() == MPI.ERRORS_ARE_FATAL
print(f"rank {comm.rank} finished")
