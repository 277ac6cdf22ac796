import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

from bmatch.balancer import LimitError, assign, assign_collective
from bmatch.core._runtime import mpi

comm = MPI.COMM_WORLD
me, p = comm.rank, comm.size
mpi.CHUNK_BYTES = 200

rng = np.random.default_rng(0)
held = [rng.uniform(1, 9, count) for count in (70, 0, 13, 31)[:p]]
everything = np.concatenate(held)
offset = sum(map(len, held[:me]))


def check(plan):
    owner = plan.assignment.owner
    assert plan.tasks.tolist() == np.flatnonzero(owner == me).tolist()
    assert plan.destination.tolist() == owner[offset : offset + len(held[me])].tolist()
    told = comm.alltoall([plan.send[r].tolist() if r in plan.send else None for r in range(p)])
    assert told == [plan.receive[r].tolist() if r in plan.receive else None for r in range(p)]
    assert comm.allreduce(sum(map(len, plan.send.values()))) == plan.assignment.moves
    rows = plan.migrate([[cost, -cost] for cost in held[me]], comm)
    np.testing.assert_array_equal(rows, everything[plan.tasks, None] * [1, -1])


def refused(text, costs, **options):
    try:
        assign_collective(costs, comm, **options)
    except (ValueError, TypeError) as error:
        return text in str(error)
    return False


speeds = np.arange(1, p + 1)
plan = assign_collective(held[me], comm, speeds=speeds)
check(plan)
assert plan.assignment.owner.tolist() == assign(everything, p, speeds=speeds).owner.tolist()

again = assign_collective(plan.migrate(held[me], comm), comm, speeds=speeds)
assert (again.send, again.receive, again.assignment.moves) == ({}, {}, 0)

limited = assign_collective(held[me], comm, max_tasks=None, max_moves=5)
check(limited)
assert limited.assignment.moves == (5 if p > 1 else 0)

if p == 3:
    penalty = np.array([1, np.inf, 2])
    local = assign_collective(held[me][:, None] * penalty, comm, max_tasks=None)
    check(local)
    assert local.assignment.counts[1] == 0
    assert local.gap < 0.01

n, mine = len(everything), slice(offset, offset + len(held[me]))
where = np.repeat(np.arange(p), [len(costs) for costs in held])
traffic = sp.random_array((n, n), density=0.03, random_state=0).tocsr()
per_task = {"sizes": everything % 2, "block": np.arange(n) % 7, "traffic": traffic}
shared = {"block_sizes": 3, "capacity": 1.2 * (everything % 2).sum() / p + 21}
for extra in ({}, {"pinned": np.arange(n) % 9 == 0, "move_costs": everything}):
    given = per_task | extra
    expected = assign(everything, p, previous=where if extra else None, **given, **shared)
    for options in (given, {name: values[mine] for name, values in given.items()}):
        within = assign_collective(held[me], comm, **options, **shared)
        check(within)
        assert within.assignment.owner.tolist() == expected.owner.tolist()
        assert within.assignment.memory.tolist() == expected.memory.tolist()

# Tasks that are balanced where they are stay there, unless that breaks a limit.
assert assign_collective([1, 1], comm, sizes=[1, 1], capacity=2).assignment.moves == 0
if p == 2:
    assert assign_collective([1, 1], comm, apart=[me, me]).assignment.moves == 2
    assert refused("different options", [1], sizes=[1], capacity=5 + me)
try:
    assign_collective([1], comm, sizes=[2], capacity=1.5)
    raise AssertionError("a limit was ignored")
except LimitError as error:
    found = error.limit, error.shortfall, error.proven
assert found == ("capacity", 0.5, True)

assert len(assign_collective([], comm).tasks) == 0
assert refused("costs[0] is nan", [np.nan] if me == p - 1 else [1.0])
assert refused("leaves room for", held[me], max_tasks=1)
assert refused("max_taks", held[me], **({"max_taks": 1} if me == 0 else {}))
assert p == 1 or refused("different options", held[me], max_tasks=200 + me)
assert p == 1 or refused("some ranks", np.ones((1, p)) if me else [1.0])
print("finished")
